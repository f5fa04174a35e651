"""`htuc report`."""

from typing import Annotated

import typer

from htuc.cli.options import Member, require_apart
from htuc.cli.terminal import NO_VALID_SCHEDULE, say
from htuc.errors import import_extra


def report(
    result: Annotated[str, typer.Argument(metavar="RESULT.nc", help="A file that htuc solve wrote.")],
    output: Annotated[str, typer.Option("-o", "--output", metavar="REPORT.html", help="The page to write.")],
    member: Member = None,
) -> None:
    """Write a result as one HTML page that works offline."""
    for module in ("matplotlib", "jinja2"):
        import_extra(module, "plot")
    from htuc.io.atomic import atomic, file_at, require_writable
    from htuc.io.occupant import require_replaceable
    from htuc.report.page import render
    from htuc.result import has_schedule, read_result, require_single
    from htuc.validator import check

    output = file_at(output, "report.html")
    require_apart(output, result)
    require_writable(output)
    require_replaceable(output, "report")
    loaded = read_result(result) if member is None else read_result(result).member(member)
    require_single(loaded)
    # The page vouches for the schedule, and the file may have been edited since it was solved.
    if has_schedule(loaded) and not check(loaded.case, loaded.schedule).empty:
        say(f"No report: the schedule is not valid. See why with: htuc check {result} {result}", aside=True)
        raise typer.Exit(NO_VALID_SCHEDULE)
    page = render(loaded)
    with atomic(output) as draft:
        draft.write_text(page, encoding="utf-8")
    say(f"Wrote {output}")
    if not has_schedule(loaded):
        say("The result holds no schedule; the page says why.")
        raise typer.Exit(NO_VALID_SCHEDULE)
