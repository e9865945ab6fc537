"""Rules: what a stream gets when an observation creates it, and which streams are derived from others."""

import secrets
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, NamedTuple, Self

import yaml
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from app import times
from app.errors import Invalid
from app.formats.counters import Guess
from app.formats.exposition import is_an_echo
from app.formats.series import Series, check_name
from app.patterns import Selector, Text, pattern_alone
from app.store.commit import Commit
from app.store.registry import Registry
from app.store.store import Store
from app.store.subscriptions import Newcomer, as_text
from app.streams.config import StreamConfig
from app.streams.derived.naming import NameForm
from app.streams.options import Options, read_options
from app.streams.plans import plan_for, with_default_zone, with_sources
from monitors import ConfigError, Plan, StrictModel, WholeNumber, invalid, parse_model, quoted

MOST_RULES = 200
FILE_RULE, CONFIG_RULE = "file_", "config_"
"""How the ids begin of the rules from the rules file, and of those from the config file."""


def _check_forms(creates: str, sources: Sequence[str]) -> None:
    forms = []
    for field, text in (*(("config.derive.of", source) for source in sources), ("creates", creates)):
        try:
            forms.append(NameForm.of(check_name(text)))
        except (ValueError, Invalid) as error:
            raise invalid(field, f"{quoted(text)}: {getattr(error, 'reason', error)}") from None
    if len({form.star for form in forms}) > 1:
        raise invalid("creates", "either this and both sources have a *, which stands for the same text, or none has")
    if creates in sources:
        raise invalid("creates", "a stream cannot be derived from itself; choose another name")


class NewRule(StrictModel):
    """A rule as it is asked for: which new streams it fits, and the config that they get."""

    match: Annotated[Selector, BeforeValidator(pattern_alone, json_schema_input_type=str | Selector)] = Selector()
    """With `creates` it may be left out, and is for the first source."""
    creates: Annotated[Text, Field(min_length=1)] | None = None
    """For a config with `derive`: the name of the stream to derive for each label set that both sources have."""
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
        derive = self.config.derive if self.config else None
        if derive and self.creates:
            _check_forms(self.creates, derive.of)
        elif derive:
            raise invalid("creates", "a rule with derive must name the streams that it creates, such as error_ratio")
        elif self.creates:
            raise invalid("creates", "this names derived streams; give a config with derive too")
        elif "match" not in self.model_fields_set:
            raise invalid("match", "Field required")
        return self


class RuleView(BaseModel):
    """A rule as the API shows it."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    id: str
    """Those from the config file begin with `config_`, and from the rules file `file_`. The API cannot change them."""
    match: Selector
    creates: str | None = None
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

    @cached_property
    def forms(self) -> list[NameForm]:
        """Those of its two sources' names and of the name that it creates. Empty unless it derives streams."""
        derive = self._templates[0].plan.config.derive if self.creates else None
        return [NameForm.of(text) for text in (*derive.of, self.creates)] if derive and self.creates else []

    def derived_from(self, source: str) -> Iterator[tuple[str, tuple[str, str]]]:
        """The name and the sources of each stream that it would derive from this one, if the other source existed."""
        for form in self.forms[:2]:
            if variable := form.fit(source):
                first, second, name = (one.name_for(variable) for one in self.forms)
                yield name, (first, second)

    def derived_template(self, sources: Sequence[str]) -> Template:
        """What it gives the stream that it derives from these."""
        template = self._templates[0]
        return template._replace(plan=with_sources(template.plan, sources))

    def view(self) -> dict[str, Any]:
        """Its fields for the API, without the plans."""
        return self.model_dump(include=set(RuleView.model_fields))


def note_newcomer(commit: Commit, name: str, rules: Sequence[Rule], notify: bool, now: int) -> None:
    """List a stream that this commit creates as due, if any of these rules may derive another from it."""
    if any(rule.creates and any(rule.derived_from(name)) for rule in rules):
        commit.list_as_due(as_text(Newcomer(name, notify)), now)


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
        fitting = (rule for rule in rules if not rule.creates and rule.match.selects(series.name, series.labels or {}))
        template = next(fitting, self._default).template(series)
        return template and self._in_the_default_zone(template)

    def derived_template(self, rule: Rule, sources: Sequence[str]) -> Template:
        """What a rule gives the stream that it derives from these."""
        return self._in_the_default_zone(rule.derived_template(sources))

    def _in_the_default_zone(self, template: Template) -> Template:
        """Here and not in the stored rule, so that rules follow the setting as it now is."""
        return template._replace(plan=with_default_zone(template.plan, self._timezone))
