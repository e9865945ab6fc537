"""The route that Prometheus scrapes for streams' expected ranges."""

from typing import Annotated

from fastapi import APIRouter, Header, Query, Request, Response
from fastapi.responses import PlainTextResponse
from pydantic import StringConstraints
from starlette.datastructures import URL

from app.api.guard import READ
from app.api.parameters import Service
from app.api.problems import documented
from app.errors import Invalid
from app.formats.exposition import MEDIA_TYPE
from app.formats.series import LONGEST_LABEL, LONGEST_LABEL_NAME, LONGEST_NAME
from app.streams.bands import MOST_STREAMS, Selection
from monitors import quoted

router = APIRouter(tags=["streams"])
_Prefix = Annotated[str, StringConstraints(max_length=LONGEST_NAME)]
_Label = Annotated[str, StringConstraints(max_length=LONGEST_LABEL_NAME + 1 + LONGEST_LABEL)]
_MOST_FILTERS = 16
_LONGEST_SCRAPE = 60.0
# The rest of the scraper's time is for the last page, and for sending the reply.
_SHARE_OF_THE_TIMEOUT = 0.7


@router.get("/v1/bands", response_class=PlainTextResponse, responses=documented(422, 503), dependencies=READ)
async def scrape_bands(
    request: Request,
    streams: Service,
    prefix: Annotated[
        tuple[_Prefix, ...], Query(max_length=_MOST_FILTERS, description="Only names that start with any of these.")
    ] = (),
    label: Annotated[
        tuple[_Label, ...], Query(max_length=_MOST_FILTERS, description="Only streams with each `name=value`.")
    ] = (),
    after: Annotated[str, Query(max_length=LONGEST_NAME, description="Only names that follow this one.")] = "",
    limit: Annotated[int, Query(ge=1, le=MOST_STREAMS, description="The most streams to give.")] = 1_000,
    scrape_seconds: Annotated[
        float,
        Header(
            alias="X-Prometheus-Scrape-Timeout-Seconds",
            ge=0,
            allow_inf_nan=False,
            description="The reply is cut short so as to arrive within this time.",
        ),
    ] = _LONGEST_SCRAPE,
) -> Response:
    """Each stream's state, latest value and expected range, in Prometheus's text format and under its own labels.

    A counter's value and range are of its increase. If streams were left out, `walkwatch_bands_truncated` is 1, and
    the `Link` header gives the next page.
    """
    for given in label:
        if "=" not in given:
            raise Invalid(f"{quoted(given)} has no value; write it as name=value, such as job=api", "label")
    seconds = min(scrape_seconds, _LONGEST_SCRAPE) * _SHARE_OF_THE_TIMEOUT
    scrape = await streams.bands.scrape(Selection(prefix, label, after, limit), seconds)
    headers = {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}
    if scrape.next is not None:
        # A query alone is right under any proxy's path.
        headers["Link"] = (
            f'<{URL(query=str(request.query_params)).include_query_params(after=scrape.next)}>; rel="next"'
        )
    return Response(scrape.body, headers=headers, media_type=MEDIA_TYPE)
