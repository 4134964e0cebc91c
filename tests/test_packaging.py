import os
import subprocess
import sys
import zipfile

from tests.monitor.processes import ROOT

PACKAGES = "models", "monitor", "storage", "tailwatch"


def test_the_wheel_holds_every_file_of_the_packages_and_runs_outside_the_checkout(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site := tmp_path / "site")
    sources = [p for name in PACKAGES for p in (ROOT / name).rglob("*.*")]
    wanted = [p.relative_to(ROOT) for p in sources if "__pycache__" not in p.parts]
    assert [path for path in wanted if not (site / path).exists()] == []

    env = {**os.environ, "PYTHONPATH": str(site)}
    init = subprocess.run([sys.executable, "-m", "monitor", "init"], cwd=tmp_path, env=env)
    assert (init.returncode, (tmp_path / "tailwatch.toml").exists()) == (0, True)
    code = "import tailwatch; print(tailwatch.__file__, tailwatch.InputError.__name__)"
    found = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=env, text=True)
    assert found == f"{site / 'tailwatch' / '__init__.py'} InputError\n"


def test_the_container_is_built_from_every_package():
    for name in PACKAGES:
        assert f"COPY {name} /source/{name}\n" in (ROOT / "deploy/Dockerfile").read_text()
        assert f"!{name}\n" in (ROOT / "deploy/Dockerfile.dockerignore").read_text()
