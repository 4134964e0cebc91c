# From the top of the repository: docker build -f deploy/Dockerfile -t tailwatch .
FROM python:3.11-slim-bookworm AS build
COPY deploy/requirements.txt /source/
RUN python -m venv /opt/tailwatch \
    && /opt/tailwatch/bin/pip install --no-cache-dir -r /source/requirements.txt
COPY pyproject.toml README.md LICENSE /source/
COPY models /source/models
COPY monitor /source/monitor
COPY storage /source/storage
COPY tailwatch /source/tailwatch
RUN /opt/tailwatch/bin/pip install --no-cache-dir --no-deps /source

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --home-dir /data --no-create-home tailwatch \
    && install -d -o tailwatch -g tailwatch /data
COPY --from=build /opt/tailwatch /opt/tailwatch
ENV PATH=/opt/tailwatch/bin:$PATH NUMBA_CACHE_DIR=/tmp/numba MPLCONFIGDIR=/tmp/matplotlib
USER 10001
WORKDIR /etc/tailwatch
VOLUME /data
EXPOSE 9750
HEALTHCHECK --start-period=60s \
    CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:9750/healthz', timeout=5)"]
ENTRYPOINT ["tailwatch"]
CMD ["run"]
