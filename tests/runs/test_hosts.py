"""Two processes on 127.0.0.1 stand for two hosts. Each has a working folder of its own."""

import os
import socket
import subprocess
import sys
import time

import jax
import pytest

import jexit
from jexit.cli.main import main
from jexit.runs.folder import RunFolder
from run_folders import stored

pytestmark = pytest.mark.slow

OPTIONS = {
    "method": "alphazero",
    "games": 120,
    "checkpoint_every": 20,
    "simulations": 4,
    "parallel_games": 8,
    "batch_size": 4,
    "buffer_size": 64,
    "blocks": 0,
    "channels": 4,
    "curve_games": 0,
    "final_games": 0,
}
FLAGS = [f"--{name.replace('_', '-')}={value}" for name, value in OPTIONS.items()]
# The command, and then a checksum of this host's own copy of the parameters.
REPLICA = """
import hashlib, sys, jax
from jexit.cli.main import main
from jexit.runs.loop import Training

def train(training, *arguments, train=Training.train):
    train(training, *arguments)
    own = [leaf.addressable_data(0) for leaf in jax.tree.leaves(training.state.variables)]
    print("replica", hashlib.sha256(b"".join(leaf.tobytes() for leaf in own)).hexdigest())

Training.train = train
sys.exit(main(sys.argv[1:]))
"""


@pytest.fixture
def start(tmp_path):
    started = []

    def start_both(*words, second=()):
        with socket.socket() as free:
            free.bind(("127.0.0.1", 0))
            address = f"127.0.0.1:{free.getsockname()[1]}"
        for index in 0, 1:
            (tmp_path / str(index)).mkdir(exist_ok=True)
            command = [sys.executable, "-c", REPLICA, "train", "hex_3", *words, *second * index]
            command += ["--coordinator", address, "--hosts", "2", "--host-index", str(index)]
            started.append(
                subprocess.Popen(
                    command,
                    cwd=tmp_path / str(index),
                    env=os.environ | {"JAX_NUM_CPU_DEVICES": "1"},
                    stdout=subprocess.PIPE,
                    stderr=subprocess.STDOUT,
                    text=True,
                )
            )
        return started[-2:]

    yield start_both
    for process in started:
        process.kill()
        process.communicate()


def ended(process):
    output, _ = process.communicate(timeout=600)
    return process.returncode, output


def wait_for_another_checkpoint(folder, processes):
    known, patience = RunFolder(folder).checkpoints(), time.monotonic() + 600
    while RunFolder(folder).checkpoints() == known:
        for process in processes:
            assert process.poll() is None, ended(process)
        assert time.monotonic() < patience, "the hosts hang"
        time.sleep(0.01)


def test_two_hosts_survive_the_loss_of_either_and_train_as_two_devices_do(start, tmp_path):
    folder = tmp_path / "0" / "runs" / "hex_3"
    for lost, words in (1, FLAGS), (0, ["--resume"]):
        processes = start(*words)
        wait_for_another_checkpoint(folder, processes)
        processes[lost].kill()
        status, output = ended(processes[1 - lost])
        assert status != 0 and "Traceback" not in output
        # Without the coordinator, JAX may end the process first, with a message of its own.
        assert "jexit: a host was lost" in output or (lost == 0 and "distributed service" in output)

    results = list(map(ended, start("--resume")))
    assert [status for status, _ in results] == [0, 0], results
    first, second = (output.split("replica ")[1].split()[0] for _, output in results)
    assert first == second
    assert not list((tmp_path / "1").iterdir())

    alone = jexit.train("hex_3", tmp_path / "alone", devices=2, progress=False, **OPTIONS)
    assert stored(folder) == stored(alone.folder)
    # And it plays, and trains on, with another number of devices.
    agent = jexit.load(folder).agent("net")
    assert len(jexit.match(agent, jexit.PolicyAgent(agent.game), jax.random.key(0), 3).scores) == 3
    longer = jexit.train("hex_3", folder, resume=True, devices=1, games=140, progress=False)
    assert longer.checkpoints[-1] >= 140


@pytest.mark.parametrize(
    ("words", "second", "cause"),
    [
        (["--parallel-games", "7"], (), "7 parallel games do not divide among 2 devices"),
        (["--resume"], (), "is not a run"),
        ([], ("--seed", "1"), "different games or options"),
    ],
)
def test_both_hosts_hear_of_a_mistake(start, words, second, cause):
    for status, output in map(ended, start(*words, second=second)):
        assert status == 2 and cause in output


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--hosts 2", "go with --coordinator"),
        ("--coordinator 127.0.0.1", "ADDRESS:PORT"),
        ("--coordinator 127.0.0.1:1 --hosts 2 --host-index 2", "from 0 to N - 1"),
    ],
)
def test_incomplete_flags_are_refused_before_any_connection(words, cause, capsys, monkeypatch):
    monkeypatch.setattr(jax.distributed, "initialize", None)
    assert main(["train", "hex_3", *words.split()]) == 2
    assert cause in capsys.readouterr().err
