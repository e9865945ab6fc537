"""Routes for the rules that new streams follow."""

from fastapi import APIRouter, Request, Response

from app.api import shapes
from app.api.bodies import documented_body, json_reply, read_model
from app.api.guard import ADMIN
from app.api.parameters import Id, Service
from app.api.problems import documented
from app.errors import Conflict
from app.streams.rules import CONFIG_RULE, FILE_RULE, NewRule, Rule, RuleView
from app.streams.service import Streams

router = APIRouter(prefix="/v1/rules", tags=["rules"], dependencies=ADMIN)
_BODY = documented_body(
    NewRule,
    a_step_a_minute={"match": {"stream": "cpu_*", "labels": {"env": "prod"}}, "config": {"interval": "1m"}},
    drop_some={"match": {"stream": "go_*"}, "drop": True},
)


async def _read_rule(request: Request, streams: Streams) -> Rule:
    asked = await read_model(request, NewRule)
    return Rule.new(asked, await streams.planner.plan(asked.config, asked.config.sample()) if asked.config else None)


def _check_is_ours(rule_id: str) -> None:
    for start, file in ((FILE_RULE, "rules file"), (CONFIG_RULE, "config file")):
        if rule_id.startswith(start):
            raise Conflict(f"this rule is from the {file}; change it there, and restart the service", "id")


@router.post(
    "", status_code=201, response_model=RuleView, responses=documented(400, 409, 413, 422, 503), openapi_extra=_BODY
)
async def create_rule(request: Request, streams: Service) -> Response:
    """Give new streams that fit a config, or drop them. Streams that exist are left as they are."""
    await streams.rules.stored.add(rule := await _read_rule(request, streams))
    return json_reply(rule.view(), 201)


@router.get("", response_model=shapes.Page[RuleView], responses=documented(503))
async def list_rules(streams: Service) -> Response:
    """The rules in the order they are tried, those from the config file and the rules file included."""
    return json_reply({"items": [rule.view() for rule in await streams.rules.in_order()], "next": None})


@router.put("/{id}", response_model=RuleView, responses=documented(400, 404, 409, 413, 422, 503), openapi_extra=_BODY)
async def replace_rule(request: Request, rule_id: Id, streams: Service) -> Response:
    """Replace a rule, which keeps its place among those of the same priority."""
    _check_is_ours(rule_id)
    new = await _read_rule(request, streams)
    rule = await streams.rules.stored.change(
        rule_id, lambda old: new.model_copy(update={"id": old.id, "created": old.created})
    )
    return json_reply(rule.view())


@router.delete("/{id}", status_code=204, responses=documented(404, 409, 422, 503))
async def delete_rule(rule_id: Id, streams: Service) -> Response:
    """Delete a rule. The streams that it made keep their config."""
    _check_is_ours(rule_id)
    await streams.rules.stored.delete(rule_id)
    return Response(status_code=204)
