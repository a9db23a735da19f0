"""The command ``relaytune``: a thin shell over the functions of the same names."""

import io
import os
import sys
from collections.abc import Callable, Sequence
from typing import Any

from ..core.errors import InputError, TuningError
from ..core.paths import expanded
from .parser import DEFAULT_OUT, parse
from .terminal import showing_progress

Flags = dict[str, Any]
Outcome = tuple[str, bool]
"""What to print, and whether all went well."""


def main(words: Sequence[str] | None = None) -> int:
    # The matrices are small: threads only cost time, and campaigns already use every core.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    try:
        flags = parse(sys.argv[1:] if words is None else words)
        with showing_progress():
            text, ok = _COMMANDS[flags.pop("command")](flags)
        print(text.rstrip("\n"), flush=True)
    except (InputError, TuningError) as error:
        print(f"relaytune: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print("relaytune: interrupted.", file=sys.stderr)
        return 130
    except BrokenPipeError:
        # Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        cure = " Check that path, or use a shorter, local one." if error.filename else ""
        print(f"relaytune: {error}.{cure}", file=sys.stderr)
        return 2
    return 0 if ok else 1


def _into_folder(
    flags: Flags, run: Callable[..., Any], describe: Callable[[Any], str], data: str, page: str
) -> Outcome:
    as_json, out = flags.pop("json", False), expanded(flags.pop("out", DEFAULT_OUT))
    outcome = run(out=out, **flags)
    ok = getattr(outcome, "ok", True)
    if as_json:
        return (out / data).read_text(encoding="utf-8"), ok
    return f"{describe(outcome).rstrip()}\n\nThe full report is {out / page}", ok


def _tune(flags: Flags) -> Outcome:
    from ..api.tune import tune
    from ..report.text import result_text

    return _into_folder(flags, tune, result_text, "result.json", "report.html")


def _check(flags: Flags) -> Outcome:
    from ..api.check import check
    from ..report.text import result_text

    if "pid" not in flags:
        raise InputError("check needs the gains to judge. Give them as --pid K,TI,TD.")
    flags = {"plant": None, "controller": "/".join(flags.pop("pid")), **flags}
    return _into_folder(flags, check, result_text, "result.json", "report.html")


def _identify(flags: Flags) -> Outcome:
    from ..api.identify import identify
    from ..report.text import result_text

    return _into_folder(flags, identify, result_text, "result.json", "report.html")


def _compare(flags: Flags) -> Outcome:
    from ..api.compare import compare
    from ..report.text import comparison_text

    return _into_folder(flags, compare, comparison_text, "comparison.json", "comparison.html")


def _campaign(flags: Flags) -> Outcome:
    from ..campaigns.run import campaign
    from ..report.campaign import campaign_text

    return _into_folder(flags, campaign, campaign_text, "campaign.json", "index.html")


def _export(flags: Flags) -> Outcome:
    from ..api.export import export

    return f"Wrote {export(**flags)}", True


def _doctor(flags: Flags) -> Outcome:
    from ..api.doctor import doctor

    findings = doctor()
    lines = (
        f"{'ok' if each.found else 'missing':8}{each.name}: {each.detail}" for each in findings
    )
    return "\n".join(lines), not any(each.blocks_tuning for each in findings)


_COMMANDS: dict[str, Callable[[Flags], Outcome]] = {
    "tune": _tune,
    "check": _check,
    "identify": _identify,
    "compare": _compare,
    "campaign": _campaign,
    "export": _export,
    "doctor": _doctor,
}
