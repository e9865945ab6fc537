"""Rules: what a stream gets when an observation creates it."""

import secrets
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, NamedTuple, Self

import yaml
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from app import times
from app.errors import Invalid
from app.formats.counters import Guess
from app.formats.exposition import is_an_echo
from app.formats.series import Series
from app.patterns import Selector, Text, pattern_alone
from app.store.registry import Registry
from app.store.store import Store
from app.streams.config import StreamConfig
from app.streams.options import Options, read_options
from app.streams.plans import plan_for, with_default_zone
from monitors import ConfigError, Plan, StrictModel, WholeNumber, invalid, parse_model

MOST_RULES = 200
FILE_RULE, CONFIG_RULE = "file_", "config_"
"""How the ids begin of the rules from the rules file, and of those from the config file."""


class NewRule(StrictModel):
    """A rule as it is asked for: which new streams it fits, and the config that they get."""

    match: Annotated[Selector, BeforeValidator(pattern_alone, json_schema_input_type=str | Selector)]
    config: StreamConfig | None = None
    drop: bool = False
    """In place of a config: make no stream, and skip the observations."""
    priority: Annotated[int, Field(ge=-(10**6), le=10**6), WholeNumber] = 0
    """The first rule that fits decides. A higher priority comes first, and then the older rule."""
    description: Text = ""

    @model_validator(mode="after")
    def _does_one_thing(self) -> Self:
        if self.drop == (self.config is not None):
            raise invalid("config", "give either a config or drop: true")
        return self


class RuleView(BaseModel):
    """A rule as the API shows it."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    id: str
    """Those from the config file begin with `config_`, and from the rules file `file_`. The API cannot change them."""
    match: Selector
    config: dict[str, Any] | None
    drop: bool
    priority: int
    description: str
    created: str


class Template(NamedTuple):
    """What a stream is watched with, or a new one will be."""

    plan: Plan
    options: Options
    guess: Guess | None = None
    """None if the transform is not open to correction."""


class Rule(RuleView):
    """A rule as it is stored, with its limits resolved, so that creating a stream needs no simulation."""

    plan: str = ""
    counter_plan: str = ""
    """For a counter, where the config names no transform."""
    options: dict[str, Any] = {}

    @classmethod
    def new(cls, asked: NewRule, plan: Plan | None, name: str | None = None) -> Self:
        """The rule that was asked for, given its config's plan. Without a `name`, it gets a random id."""
        fields = vars(asked) | {"id": name or f"rule_{secrets.token_hex(8)}", "created": times.text(times.now())}
        if asked.config is None or plan is None:
            return cls(**fields)
        config = asked.config
        counter = plan_for(plan, is_counter=True) if config.leaves_transform_open else plan
        fields["config"] = config.model_dump(exclude_unset=True, exclude={"detectors"} if config.profile else None)
        options = config.options().as_stored()
        return cls(**fields, plan=plan.encoded.decode(), counter_plan=counter.encoded.decode(), options=options)

    @cached_property
    def _templates(self) -> list[Template]:
        options = read_options(self.options)
        return [Template(Plan.decode(plan.encode()), options) for plan in (self.plan, self.counter_plan)]

    @model_validator(mode="after")
    def _has_readable_plans(self) -> Self:
        if not self.drop:
            for plan in (self.plan, self.counter_plan):
                Plan.decode(plan.encode())
        return self

    def template(self, series: Series) -> Template | None:
        """What this rule gives a new stream for the series. None if it drops the series."""
        if self.drop:
            return None
        guess = series.first_guess
        template = self._templates[bool(guess and guess.is_counter)]
        # A bootstrap's limits hold for one transform, so there the first guess stands.
        is_open = self.plan != self.counter_plan and not template.plan.config.resamples
        return template._replace(guess=guess) if is_open else template

    def view(self) -> dict[str, Any]:
        """Its fields for the API, without the plans."""
        return self.model_dump(include=set(RuleView.model_fields))


class ConfiguredRules(NamedTuple):
    """The rules of a config file."""

    listed: Sequence[Rule]
    default: Rule
    """For the streams that no rule fits."""


def resolved_rule(asked: NewRule, name: str) -> Rule:
    """The rule with this id. Its limits are looked up or simulated here, which can take a while."""
    return Rule.new(asked, Plan.resolve(asked.config.for_charts()) if asked.config else None, name)


def default_rule(config: StreamConfig) -> Rule:
    """The rule that gives this config to any stream."""
    return resolved_rule(NewRule(match=Selector(), config=config), "default")


def read_rules_file(path: Path | None) -> list[Rule]:
    """YAML or JSON: a list of rules, alone or under `rules`. Their limits are resolved here, which can take a while."""
    if path is None:
        return []
    try:
        document = yaml.safe_load(path.read_bytes().replace(b"\t", b" ")) or []
    except OSError as error:
        raise Invalid(f"cannot read {path}: {error.strerror}", "rules_file") from None
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        raise Invalid(f"this is neither YAML nor JSON: {error}", str(path)) from None
    listed = document.get("rules") if isinstance(document, dict) else document
    if not isinstance(listed, list) or len(listed) > MOST_RULES:
        raise Invalid(f"it must hold a list of at most {MOST_RULES} rules, alone or under `rules`", str(path))
    rules = []
    for number, fields in enumerate(listed, 1):
        try:
            rules.append(resolved_rule(parse_model(NewRule, fields), f"{FILE_RULE}{number}"))
        except ConfigError as error:
            raise Invalid(str(error), f"{path}, rule {number}") from None
    return rules


class Rules:
    """All rules: those stored through the API, those from the rules file and the config file, and the default."""

    def __init__(
        self, store: Store, from_file: Sequence[Rule], timezone: str | None, configured: ConfiguredRules | None
    ) -> None:
        self.stored = Registry(store, "rule", Rule, MOST_RULES)
        listed, self._default = configured or ((), default_rule(StreamConfig()))
        self._from_files, self._timezone = [*from_file, *listed], timezone

    async def in_order(self) -> list[Rule]:
        """The rules in the order in which they are tried, as Redis now has them."""
        return sorted([*await self.stored.all(), *self._from_files], key=lambda rule: -rule.priority)

    def template(self, series: Series, rules: Sequence[Rule]) -> Template | None:
        """What the first of these rules that fits gives a new stream. None if the series is to be dropped."""
        if is_an_echo(series):
            return None
        fitting = (rule for rule in rules if rule.match.selects(series.name, series.labels or {}))
        template = next(fitting, self._default).template(series)
        # Here and not in the stored rule, so that rules follow the setting as it now is.
        return template and template._replace(plan=with_default_zone(template.plan, self._timezone))
