# From the top of the repository: docker build -f deploy/Dockerfile -t tailwatch .
FROM python:3.11-slim-bookworm AS build
COPY deploy/requirements.txt /source/
# pyvinecopulib's only Linux wheel is for x86-64 with AVX2 and FMA. Elsewhere it is compiled, and
# --build-arg COMPILE=yes asks for that where the image is to run on an older processor.
ARG COMPILE=no
RUN set -e; \
    if [ "$COMPILE" = yes ] || ! grep -qw avx2 /proc/cpuinfo || ! grep -qw fma /proc/cpuinfo \
        || [ "$(uname -m)" != x86_64 ]; then \
        apt-get update; \
        apt-get install -y --no-install-recommends build-essential libboost-dev libeigen3-dev; \
        export Boost_INCLUDE_DIR=/usr/include EIGEN3_INCLUDE_DIR=/usr/include/eigen3 \
            PIP_NO_BINARY=pyvinecopulib; \
    fi; \
    python -m venv /opt/tailwatch; \
    /opt/tailwatch/bin/pip install --no-cache-dir -r /source/requirements.txt; \
    /opt/tailwatch/bin/python -c "import pyvinecopulib"
COPY pyproject.toml README.md LICENSE /source/
COPY models /source/models
COPY monitor /source/monitor
COPY storage /source/storage
COPY tailwatch /source/tailwatch
# --build-arg EXTRAS=yahoo adds that extra, and keeps the pins.
ARG EXTRAS=
RUN /opt/tailwatch/bin/pip install --no-cache-dir --no-deps /source \
    && if [ -n "$EXTRAS" ]; then \
        /opt/tailwatch/bin/pip install --no-cache-dir -c /source/requirements.txt "/source[$EXTRAS]"; \
    fi

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --home-dir /data --no-create-home tailwatch \
    && install -d -o tailwatch -g tailwatch /data
COPY --from=build /opt/tailwatch /opt/tailwatch
ENV PATH=/opt/tailwatch/bin:$PATH NUMBA_CACHE_DIR=/tmp/numba MPLCONFIGDIR=/tmp/matplotlib \
    XDG_CACHE_HOME=/tmp/cache
USER 10001
WORKDIR /etc/tailwatch
VOLUME /data
EXPOSE 9750
HEALTHCHECK --start-period=60s \
    CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:9750/healthz', timeout=5)"]
ENTRYPOINT ["tailwatch"]
CMD ["run"]
