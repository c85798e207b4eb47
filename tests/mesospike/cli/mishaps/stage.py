"""Runs commands in forked processes, and lets a mishap befall each at a chosen moment.

It reads one request from each line of its input and answers on one line, both in JSON. A moment
is the instant before the command opens, renames, makes or removes anything in its folder `out`.
Fitting, drawing and the papers' figures are replaced by what costs nothing; all writing is real.
"""

import contextlib
import dataclasses
import gc
import io
import json
import os
import resource
import signal
import sys
import traceback
from pathlib import Path
from unittest.mock import patch

import numpy as np
from distributed import Client
from matplotlib.figure import Figure

from mesospike import Surrogates
from mesospike.cli import main
from mesospike.reproduce import PAPERS
from mesospike.reproduce.claims import Claim, Measured
from mesospike.reproduce.paper_figure import PaperFigure, delayed

EVENTS = "open", "os.rename", "os.remove", "os.mkdir", "os.rmdir"
SIGNALS = {"killed": signal.SIGKILL, "interrupted": signal.SIGINT, "doubled": signal.SIGSTOP}
SURROGATES = Path(__file__).parents[2] / "fitting/samples/surrogates-v1.nc"


@dataclasses.dataclass
class Request:
    words: str
    folder: str
    seed: int = 0  # of what is replaced
    mishap: str = ""
    moment: int = -1
    room: int = 0  # bytes that a file may have from that moment on
    rivals: tuple[str, ...] = ()  # commands to run while this one is stopped
    warm_up: bool = False


request, moments = Request("", ""), None


def draw(*_, **__):
    figure = Figure((0.5, 0.5))
    figure.figimage(np.random.default_rng(request.seed).random((60, 60)))
    return figure


def judge(value):
    return [Claim.judged("it is small", "below 10", Measured("it", value).below(10))]


def fit(*_, **__):
    fitted = Surrogates.load(SURROGATES)
    return Surrogates(dict(fitted), {**fitted.about, "seed": request.seed}, fitted.report)


def local(*_, **__):
    return Client(
        processes=False, protocol="tcp://", host="127.0.0.1", dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    )  # fmt: skip


def watch(event, arguments):
    if moments is None or event not in EVENTS:
        return
    inside_a_removal = event == "os.remove" and arguments[1] != -1
    if not inside_a_removal and "out" not in Path(str(arguments[0])).parts:
        return
    moments.append(event)
    if len(moments) - 1 != request.moment:
        return
    if request.mishap in SIGNALS:
        signal.raise_signal(SIGNALS[request.mishap])
    else:
        if request.mishap == "killed in mid-write":
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            signal.signal(signal.SIGXFSZ, signal.SIG_DFL)
        resource.setrlimit(resource.RLIMIT_FSIZE, (request.room, request.room))


def carry_out():
    global moments
    os.chdir(request.folder)
    said, moments = io.StringIO(), []
    with contextlib.redirect_stdout(said), contextlib.redirect_stderr(said):
        try:
            main(request.words.split())
        except SystemExit as ending:
            status = ending.code
        except BaseException:
            status = traceback.format_exc()
    seen, moments = moments, None
    gc.collect()  # where a file that HDF5 could not close would crash it
    return {"status": status, "said": said.getvalue()[-4000:], "moments": seen}


def forked(asked):
    global request
    request, (reading, writing) = asked, os.pipe()
    if not (child := os.fork()):
        os.write(writing, json.dumps(carry_out()).encode())
        os._exit(0)
    os.close(writing)
    ending, rivals = os.waitpid(child, os.WUNTRACED)[1], []
    if os.WIFSTOPPED(ending):
        rivals = [forked(Request(words, asked.folder, seed=1)) for words in asked.rivals]
        os.kill(child, signal.SIGCONT)
        ending = os.waitpid(child, 0)[1]
    with open(reading) as pipe:
        if os.WIFSIGNALED(ending):
            return {"status": signal.Signals(os.WTERMSIG(ending)).name, "said": ""}
        return json.load(pipe) | {"rivals": rivals}


if __name__ == "__main__":
    for module in (
        "results.overview_figure",
        "sweeps.plotting",
        "fitting.validation.report_figure",
    ):
        patch(f"mesospike.{module}.draw", draw).start()
    patch("bifurcation.plot", lambda *_, **__: draw().add_axes((0, 0, 0, 0), visible=False)).start()
    patch("mesospike.fitting.fit.fit_surrogate", fit).start()
    patch("mesospike.parallel.cluster.local", local).start()
    # Pieces have one length, whatever the speed of the machine.
    patch("mesospike.simulation.simulation.next_length", lambda *_: 400).start()
    PAPERS["toy"] = lambda seed: {"1": PaperFigure(draw, judge, {"value": delayed(abs, seed)})}
    signal.signal(signal.SIGINT, signal.default_int_handler)  # background jobs ignore it
    sys.addaudithook(watch)
    for line in sys.stdin:
        request = Request(**json.loads(line))
        answer = carry_out() if request.warm_up else forked(request)
        gc.freeze()  # so that a child's collection is quick
        print(json.dumps(answer), flush=True)
