"""`labtab fetch-acs`."""

from typing import Annotated

from typer import Option

from labtab.cli import options, terminal


def fetch_acs(
    scenarios: Annotated[
        list[str] | None,
        Option(metavar="NAMES", help="Only what these scenarios need; by default all six."),
    ] = None,
    force: Annotated[bool, Option("--force", help="Download cached tables again.")] = False,
    base_url: Annotated[
        str | None, Option(metavar="URL", help="A mirror of the folder with the csv_p*.zip files.")
    ] = None,
    timeout: Annotated[
        float | None,
        Option(
            metavar="SECONDS", min=0.01, help="How long the server may be silent; 60 by default."
        ),
    ] = None,
) -> None:
    """Download the census tables of the six ACS scenarios into the cache (LABTAB_DATA)."""
    from labtab.scenarios import fetch_acs

    settings = options.given(scenarios=options.items(scenarios), base_url=base_url, timeout=timeout)
    with terminal.Bar("Fetching the tables that the cache lacks") as bar:

        def show(state: str, done: int, total: int | None) -> None:
            bar.show(done, f"{state}: {done / 1e6:.1f} MB", total)

        paths = fetch_acs(force=force, progress=show, **settings)
    for path in paths:
        terminal.say(f"Ready: {path}")
