"""The blocks' info files, with what became of the run after the block had its say."""

from ..core.result import InfoFile, Result


def info_text(result: Result, info: InfoFile) -> str:
    """The block's own text, then the signals, the verdict and the gains that were delivered."""
    lines = [info.text.rstrip(), "", f"Input: {info.input}", f"Output: {info.output}", ""]
    loop = next((each for each in result.loops if each.output.name == info.output), None)
    if result.matrix:
        lines.append("The above is the block's own answer. Do not use any gains in it.")
        lines += ["Verdict: tuned.", "Delivered gains: the matrix PID in report.txt"]
        return "\n".join(lines) + "\n"
    if not (result.ok and loop and loop.controller):
        lines.append("The above is the block's own answer. Do not use any gains in it.")
        lines += [f"Verdict: not tuned. {result.reason}", "Delivered gains: none"]
        return "\n".join(lines) + "\n"
    if not (loop.block and loop.block.controller):
        lines[:0] = ["The loop was tuned: see the end. First comes the block's own answer.", ""]
    names = "K", "Ti", "Td", "Tf", "b"
    values = loop.controller.to_dict().values()
    gains = ", ".join(f"{name}={value:.6g}" for name, value in zip(names, values, strict=True))
    lines += [
        "The above is the block's own answer. relaytune went on to fit, design and verify.",
        "Verdict: tuned." + " Read the warnings in report.txt." * bool(result.warnings),
        f"Delivered gains, for {loop.input.name} -> {loop.output.name}: {gains}",
    ]
    return "\n".join(lines) + "\n"
