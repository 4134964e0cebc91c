import os
import subprocess
import sys
import zipfile

from tests.monitor.processes import ROOT


def test_the_wheel_holds_every_file_of_the_packages_and_runs_outside_the_checkout(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site := tmp_path / "site")
    sources = [p for name in ("models", "monitor", "storage") for p in (ROOT / name).rglob("*.*")]
    wanted = [p.relative_to(ROOT) for p in sources if "__pycache__" not in p.parts]
    assert [path for path in wanted if not (site / path).exists()] == []

    env = {**os.environ, "PYTHONPATH": str(site)}
    init = subprocess.run([sys.executable, "-m", "monitor", "init"], cwd=tmp_path, env=env)
    assert (init.returncode, (tmp_path / "tailwatch.toml").exists()) == (0, True)
