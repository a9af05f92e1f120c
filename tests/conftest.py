import os
import subprocess
from contextlib import ExitStack

import pytest
from helpers import command
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    os.environ["XDG_CACHE_HOME"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def stack():
    with ExitStack() as cleanups:
        yield cleanups


@pytest.fixture
def spawn():
    """Starts `matsnet …` in the background with its output in a file, and ends it after the test."""
    started = []

    def start(*arguments, prefix=()):
        log = f"spawned-{len(started)}.log"
        with open(log, "w") as output:  # noqa: PTH123
            process = subprocess.Popen([*prefix, *command(*arguments)], stdout=output, stderr=subprocess.STDOUT)
        process.log = os.path.abspath(log)  # noqa: PTH100
        started.append(process)
        return process

    yield start
    for process in started:
        process.kill()
        process.wait()


@pytest.fixture(params=["aiomqtt", "gmqtt"])
def each_library(request, monkeypatch):
    monkeypatch.setenv("MATSNET_MQTT", request.param)
