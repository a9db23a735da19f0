"""Child processes. Everything here may be called from several threads at once.

``programs`` runs another program, and ``children`` runs Python calls in another process: for a
campaign's workers, and for ``isolation``, which contains an FMU's crashes and hangs. ``trees``
ends them all, with whatever they have started.
"""
