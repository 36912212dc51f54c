"""The checks that a site must pass before it runs on a board, real or virtual."""

from sonicflow_host.site.input_safety import check_inputs
from sonicflow_host.site.sections import parts
from sonicflow_host.site.site import Site


def check_for_service(site: Site) -> None:
    """Refuse a site that must not run on a board. Other commands may still load it."""
    for run in site.runs:
        try:
            run.check_for_service()
        except ValueError as error:
            place = "[meter]" if len(site.runs) == 1 else f'[[runs]] "{run.name}"'
            raise site.error(place, str(error)) from None
    for part in parts(site).values():
        part.check_for_service(site)
    if site.channels:
        check_inputs(site)
