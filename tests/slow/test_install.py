"""Install betbook as a user would, outside the checkout and without the development tools."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from isolation import AS_INIT, unshare_command

ROOT = Path(__file__).parents[2]
CLEAN_ENV = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}


def run(*command, cwd):
    done = subprocess.run(command, cwd=cwd, env=CLEAN_ENV, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def run_offline(*command, cwd):
    loopback_only = ["sh", "-c", 'ip link set lo up && exec "$@"', "offline"]
    return run(*unshare_command(), *AS_INIT, *loopback_only, *command, cwd=cwd)


@pytest.fixture(scope="module")
def venv(tmp_path_factory):
    """Shared by both installs, so that the dependencies are fetched once."""
    folder = tmp_path_factory.mktemp("venv")
    run(sys.executable, "-m", "venv", folder, cwd=folder)
    return folder


def wheel(folder):
    run("git", "clone", "--quiet", ROOT, "clone", cwd=folder)
    run(sys.executable, "-m", "build", "--outdir", "dist", "clone", cwd=folder)
    (built,) = (folder / "dist").glob("*.whl")
    return built


def git_url(folder):
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_the_installed_commands_run(source, venv, tmp_path):
    python, betbook = venv / "bin/python", venv / "bin/betbook"
    pip = [python, "-m", "pip", "--quiet"]
    run(*pip, "uninstall", "--yes", "betbook", cwd=tmp_path)
    assert not betbook.exists()
    run(*pip, "install", "-c", ROOT / "constraints.txt", source(tmp_path), cwd=tmp_path)

    where = run(python, "-c", "import betbook; print(betbook.__file__)", cwd=tmp_path)
    assert Path(where.strip()).is_relative_to(venv)
    installed = json.loads(run(python, "-m", "pip", "list", "--format=json", cwd=tmp_path))
    assert not {"nbdev", "fastcore"} & {package["name"] for package in installed}

    assert "higher" in run_offline(betbook, "demo", cwd=tmp_path).lower()
    small = ["label-shift", "--realizations", "20", "--workers", "2", "--out", "out"]
    run_offline(betbook, "reproduce", *small, cwd=tmp_path)
    assert {".csv", ".svg"} <= {path.suffix for path in (tmp_path / "out").rglob("*")}
