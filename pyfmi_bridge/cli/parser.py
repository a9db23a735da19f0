"""The command line's grammar. Values stay text here: the public functions check them."""

import argparse
from collections.abc import Sequence
from difflib import get_close_matches
from typing import Any, NoReturn

from ..core.errors import InputError

DEFAULT_OUT = "relaytune-out"
_SHIELD = "\0"
_EXIT_STATUS = (
    "Exit status: 0 tuned; 1 ran but cannot vouch for a controller; 2 wrong call or bad input."
)
_PER_LOOP = "A flag marked * takes one value for all loops, or is repeated once for each."


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        # argparse quotes some words with repr(), which spells the shield out.
        message = message.replace(_SHIELD, "").replace(repr(_SHIELD)[1:-1], "")
        raise InputError(f"{message}. See {self.prog} --help.")


def parse(words: Sequence[str]) -> dict[str, Any]:
    """The command's name under ``command``, and only those flags that were given."""
    # argparse would take -1e5, -0.5,3,0 and -exp(-s) for flags.
    shielded = [
        _SHIELD + word if word[:1] == "-" and word[:2] != "--" and word != "-h" else word
        for word in words
    ]
    parser, commands = _parser()
    given, unknown = parser.parse_known_args(shielded or ["--help"])
    if unknown:
        command, word = commands[given.command], unknown[0].partition("=")[0]
        # With their dashes, any two short flags look alike.
        names = [flag[2:] for flag in command._option_string_actions if flag.startswith("--")]
        near = get_close_matches(word.lstrip(_SHIELD + "-"), names, n=1)
        is_flag = word.startswith(("--", _SHIELD))
        hint = f". Did you mean --{near[0]}? If not" if near and is_flag else ""
        raise InputError(
            f"{command.prog} does not take {word.lstrip(_SHIELD)!r}{hint}"
            f"{', s' if hint else '. S'}ee {command.prog} --help."
        )
    return {name: _unshielded(value) for name, value in vars(given).items()}


def _unshielded(value: Any) -> Any:
    if isinstance(value, list):
        return [_unshielded(each) for each in value]
    return value.removeprefix(_SHIELD) if isinstance(value, str) else value


def _parser() -> tuple[_Parser, dict[str, _Parser]]:
    parser = _Parser(
        prog="relaytune",
        description="Tune PID controllers for Modelica models, FMUs and measured logs.",
        epilog='Try: relaytune tune "exp(-s)/(0.7*s+1)^2" --out out',
        allow_abbrev=False,
    )
    parser.add_argument(
        "--version", action=_Version, nargs=0, default=argparse.SUPPRESS, help="show the version"
    )
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, text, fill in (
        ("tune", "run a relay experiment, identify, design, verify and report", _tune),
        ("identify", "the same from a recorded log", _identify),
        ("check", "measure fixed gains in closed loop, and hold them to requirements", _check),
        ("compare", "controllers side by side on the first result's plant", _compare),
        ("campaign", "many cases, with pass/fail requirements", _campaign),
        ("export", "write a model as an FMU, or a result's controller as code", _export),
        ("doctor", "what was found, what is missing, where the library is", lambda _: None),
    ):
        fill(
            commands.add_parser(
                name,
                help=text,
                description=f"{text[0].upper()}{text[1:]}.",
                argument_default=argparse.SUPPRESS,
                allow_abbrev=False,
            )
        )
    return parser, commands.choices


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from importlib.metadata import version

        print(f"relaytune {version('pyfmi-bridge')}")
        parser.exit()


def _flags(parser: argparse.ArgumentParser, title: str, *rows: tuple[str, str, str]) -> None:
    """Rows of flag, placeholder and help. Help that ends in * or + marks a repeatable flag."""
    group = parser.add_argument_group(title)
    for flag, placeholder, text in rows:
        if not placeholder:
            group.add_argument(flag, action="store_true", help=text)
            continue
        action = "append" if text[-1] in "*+" else "store"
        name = f"{flag[2:]}_" if flag in ("--from", "--as") else None
        text = text.replace(" +", " (repeatable)")
        group.add_argument(flag, metavar=placeholder, action=action, help=text, dest=name)


def _output(parser: argparse.ArgumentParser, file: str) -> None:
    _flags(
        parser,
        "output",
        ("--out", "DIR", f"folder for the results (default: {DEFAULT_OUT})"),
        ("--json", "", f"print {file}, and nothing else, on standard output"),
    )


_LOOPS = (
    ("--input", "NAME", "an input; several are paired in order with the outputs +"),
    ("--output", "NAME", "an output +"),
    ("--u-min", "U", "the actuator's lower limit *"),
    ("--u-max", "U", "the actuator's upper limit *"),
)
_TEXTBOOK_RULES = "amigo, simc, lambda, ziegler-nichols, tyreus-luyben, huang"
_DESIGN = (
    ("--controller", "KIND", "pid (default), pi, pd or p *"),
    ("--ms", "MS", "bound on the peaks of S and T; lower is more robust (default: 1.4)"),
    ("--phase-margin", "DEG", "the least phase margin"),
    ("--gain-margin-db", "DB", "the least gain margin, both up and down"),
    ("--rule", "NAME", f"robust (default), {_TEXTBOOK_RULES}"),
    ("--objective", "iae|ki", "least load IAE (default), or greatest integral gain"),
    ("--alpha", "N", "standard deviations of the model's uncertainty to allow for (default: 1)"),
    (
        "--filter",
        "auto|N",
        "the derivative's filter is Td/N; auto optimises it (default: 10); a matrix PID also "
        "takes its time, as tf=0.3",
    ),
    ("--max-gain", "GAIN", "bound on the controller's high-frequency gain *"),
    ("--structure", "diagonal|matrix", "a PID in each loop (default), or one matrix PID for all"),
    ("--output-scale", "Y", "for a matrix PID: a typical error (default: from the record) *"),
    ("--pairing", "auto", "with several loops, take the better pairing"),
)
_MODELICA = (
    ("--model", "NAME", "the Modelica class"),
    ("--library", "PATH", "a further Modelica library to load +"),
)
_PLANT = (
    *_LOOPS,
    ("--cascade", "INNER,OUTER", "in place of --output: one input's outputs, innermost first +"),
    ("--u0", "U", "the working point, by its input: a number, or a variable such as a trim *"),
    ("--setpoint", "Y", "the working point, by its output *"),
    ("--set", "NAME=VALUE", "a parameter of the plant +"),
    *_MODELICA,
)
_EXPERIMENT = (
    ("--experiment", "KIND", "short (default), limit-cycle or atv"),
    ("--max-deviation", "Y", "how far the output may stray *"),
    ("--sample-time", "T", "period at which the output is measured and the input may change"),
    ("--start-time", "T", "excite no earlier than this"),
    ("--time-scale", "T", "a rough response time, to spare the probe *"),
    ("--max-time", "T", "give up after this much plant time"),
    ("--sequential", "", "with several loops, run one relay at a time with the others closed"),
    ("--tuner", "NAME=VALUE", "a parameter of the AutoTuner block +"),
    ("--noise", "SIGMA", "add white noise to each measurement *"),
    ("--quantization", "STEP", "round each measurement *"),
    ("--seed", "N", "of the noise (default: 0)"),
)
_RELAY_ONLY = ("--experiment", "--sequential", "--tuner")


def _tune(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s PLANT [--u-min U --u-max U] [--out DIR] [more flags]"
    parser.epilog = f"{_PER_LOOP} {_EXIT_STATUS}"
    parser.add_argument(
        "plant",
        metavar="PLANT",
        nargs="?",
        help='an .fmu, a .mo file or package, a .json file, or an expression such as "1/(s+1)^3"',
    )
    _output(parser, "result.json")
    _flags(
        parser,
        "plant",
        *_PLANT,
        ("--replace", "PATH|all", "retune the PID at this instance path of a closed-loop model +"),
        ("--names", "k=K,ti=TI,...", "with --replace: the names in a PID block that is not known"),
        (
            "--max-travel",
            "RATIO",
            "with --replace: actuator movement over the present (default: 2)",
        ),
        ("--schedule-by", "VARIABLE", "with --replace: schedule the gains over this variable"),
    )
    _flags(parser, "experiment", *_EXPERIMENT)
    _flags(parser, "design", *_DESIGN)


def _check(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s PLANT --pid K,TI,TD [--require BOUND] [--out DIR] [more flags]"
    parser.epilog = f"{_PER_LOOP} Exit status: 0 passed; 1 did not; 2 wrong call or bad input."
    parser.add_argument("plant", metavar="PLANT", nargs="?", help="as for tune")
    _output(parser, "result.json")
    _flags(
        parser,
        "check",
        ("--pid", "K,TI,TD", "the gains; join several loops' with /, or give each its own +"),
        ("--require", "BOUND", 'such as "phase_margin>=45" or "ms<=1.6" +'),
    )
    _flags(parser, "plant", *_PLANT)
    _flags(parser, "measurement", *(row for row in _EXPERIMENT if row[0] not in _RELAY_ONLY))


def _identify(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s LOG [--input NAME --output NAME] [--out DIR] [more flags]"
    parser.epilog = f"{_PER_LOOP} {_EXIT_STATUS}"
    parser.add_argument("log", metavar="LOG", help="a .csv, .tsv, .xlsx or OpenModelica .mat file")
    _output(parser, "result.json")
    _flags(
        parser,
        "log",
        *_LOOPS,
        ("--u0", "U", "the input with which the plant was at rest before the first row *"),
        ("--time", "NAME", "the time column"),
        ("--from", "T", "leave out what comes before"),
        ("--to", "T", "leave out what comes after"),
        ("--sample-time", "T", "the controller's period; with no time column, also the log's step"),
    )
    _flags(parser, "design", *_DESIGN)


def _compare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("results", metavar="DIR", nargs="+", help="folders of earlier results")
    _output(parser, "comparison.json")
    _flags(
        parser,
        "further rows",
        ("--rule", "NAME", "a tuning rule, applied to the first result's model +"),
        ("--pid", "K,TI,TD", "your own gains; join several loops' with / +"),
    )


def _campaign(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Exit status: 0 all passed; 1 a case did not; 2 wrong call or bad input."
    parser.add_argument("file", metavar="FILE.toml", help="the cases")
    _output(parser, "campaign.json")
    _flags(
        parser,
        "workers",
        ("--workers", "N", "worker processes (default: one for each core)"),
        ("--scheduler", "ADDRESS", "run the cases on this Dask scheduler"),
    )


def _export(parser: argparse.ArgumentParser) -> None:
    text = "a .mo file or package (default: the AutoTuner); with --as, a result or a schedule"
    parser.add_argument("source", metavar="MODEL", nargs="?", help=text)
    _flags(
        parser,
        "export",
        ("--out", "PATH", "the .fmu file, or a folder for it (default: here)"),
        *_MODELICA,
        ("--install-library", "", "instead, put the RelayTuner library where OMEdit finds it"),
    )
    _flags(
        parser,
        "a result's controller",
        ("--as", "c|python|fmu", "write the discrete controller that was verified into --out"),
        ("--sample-time", "T", "another period than the result's; the loop is measured at it"),
        *(row for row in _LOOPS if row[0].startswith("--u-")),
    )
