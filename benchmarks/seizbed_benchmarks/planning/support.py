"""The table of which command and which runner uses which setting of a scenario.

No setting is ignored in silence: each is honoured, refused, or ignored with a warning. What a release has
accepted must not become a refusal, so that stored scenarios still run. After a change here: make docs
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from seizbed.scenario.faults import PROCESS_KINDS
from seizbed.scenario.loader.errors import SettingError
from seizbed.scenario.settings import Scenario
from seizbed.topology.links import Link

COMPARE, SWEEP, LOAD, UP, DEPLOY = "compare", "sweep", "load", "up", "deploy"
SERVE = "serve"  # it stands ready, and takes most settings from the `compare` or `load` that steers it
SERVE_NEXT, SERVE_LSL = "serve --next", "serve --lsl"
WITH_RUNNER = (COMPARE, SWEEP, LOAD, UP)  # the other commands start no runner
_SERVING = (SERVE, SERVE_NEXT, SERVE_LSL)
COMMANDS = (*WITH_RUNNER, *_SERVING, DEPLOY)
_MONITORING = (COMPARE, UP, *_SERVING)  # these look after patients,
_NOT_MONITORING = (SWEEP, LOAD, DEPLOY)  # and these only measure or carry signal

LOCAL, DOCKER, COMPOSE, HOSTS, SWARM = "local", "docker", "compose", "hosts", "swarm"
_EMULATING = (LOCAL, DOCKER, COMPOSE)
RUNNERS = (*_EMULATING, HOSTS, SWARM)

_DEFAULTS = Scenario()


class Support(NamedTuple):
    """Which commands, or which runners, honour a setting and which refuse it. The rest warn and ignore it."""

    honoured: Sequence[str]
    refused: Sequence[str] = ()


class Unused(NamedTuple):
    """A case in which a command that honours a setting has no use for it, and warns."""

    setting: str
    commands: Sequence[str]
    when: str  # words that follow "ignores SETTING" in the warning
    holds: Callable[[Scenario], object]  # true if the scenario is such a case
    use: str  # a sentence that says where the setting does have an effect


class Row(NamedTuple):
    """One setting, or some of its values, and where that works."""

    setting: str  # with a dot before a setting inside another
    commands: Support
    runners: Support = Support(RUNNERS)
    label: str = ""  # names the values, if the row is about only some of them
    # Whether a scenario asks for what the row is about. None: whenever the setting is not at its default.
    asks: Callable[[Scenario], object] | None = None
    advice: Mapping[str, str] = {}  # by command or runner, in place of the usual remedy

    @property
    def name(self) -> str:
        """Return what messages and the manual call this row."""
        return self.label or self.setting

    def applies_to(self, scenario: Scenario, command: str) -> bool:
        """Return whether the scenario asks for what this row is about."""
        return bool(self.asks(scenario)) if self.asks else _is_set(scenario, self.setting, command)


def _is_set(scenario: Scenario, setting: str, command: str) -> bool:
    """Return whether a setting differs from its default. Earlier results spell out the defaults too."""
    if setting == "placements":  # a wearable changes the sensor's node in each
        defaults = [placement.movable_nodes for placement in _DEFAULTS.placements]
        return [placement.movable_nodes for placement in scenario.placements] != defaults
    if setting == "link":  # a load test's default is the unconstrained link, which asks for no emulation
        is_given = "link" in scenario.model_fields_set if command == LOAD else scenario.link != _DEFAULTS.link
        return is_given and scenario.link != Link()
    value: object = scenario
    default: object = _DEFAULTS
    for key in setting.split("."):
        value, default = getattr(value, key, None), getattr(default, key, None)  # a section may be None
    return value != default


def _only(*honoured: str) -> Support:
    """Return a `Support` in which these commands, or these runners, honour and all the others refuse."""
    everyone = COMMANDS if honoured[0] in COMMANDS else RUNNERS
    return Support(honoured, [name for name in everyone if name not in honoured])


def _choice(setting: str, value: str, commands: Support, runners: Support, **advice: str) -> Row:
    """Return the row of one value of a setting."""
    return Row(
        setting,
        commands,
        runners,
        label=f"{setting}: {value}",
        asks=lambda scenario: getattr(scenario, setting) == value,
        advice=advice,
    )


def _has_replicas(scenario: Scenario) -> bool:
    """Return whether it asks for replicas. A running stack has its own, so there even 1 is a request."""
    return any(count > 1 or scenario.runner == SWARM for count in scenario.replicas.values())


_ALL_RUNNERS = Support(RUNNERS)
_EMULATED = Support(WITH_RUNNER), Support(_EMULATING)  # a row's commands and runners, as is `_TLS`
_REPLAYING = (*WITH_RUNNER, SERVE, SERVE_NEXT)
_CARE = Support(_MONITORING, _NOT_MONITORING)
_FAULTS = Support([COMPARE], _NOT_MONITORING)
_TLS = Support([SWEEP, *_MONITORING], [LOAD, DEPLOY]), _only(LOCAL, HOSTS)

_CALIBRATE = (
    "A sweep predicts emulated nodes and links. Use `seizbed compare`, or run `seizbed calibrate` on the "
    "board and give its profile as --edge."
)
_COMPOSE_WARD = "Leave it out or, for containers, run: docker compose up ward"
_CUT_FROM_PAGE = {UP: "Faults are for `seizbed compare`. Here, cut the link from the page."}
_MAKE_CERTS = "Make them with `seizbed certs DIR`, and give --certs DIR to every service and to this command."
_MOSQUITTO = "In containers the broker is Mosquitto. Leave out the broker, or use --runner local."
_SEE_DEPLOY = "For those, see: seizbed deploy"

# The first refusal is the one that is raised. A setting gets only one warning, that of its last row.
TABLE = (
    _choice("runner", DOCKER, Support([COMPARE, SWEEP, LOAD], [UP]), _ALL_RUNNERS, up=_COMPOSE_WARD),
    _choice("runner", COMPOSE, Support(WITH_RUNNER), _ALL_RUNNERS),
    _choice(
        "runner", HOSTS, Support([COMPARE, LOAD, *_SERVING], [SWEEP, UP]), _ALL_RUNNERS, sweep=_CALIBRATE
    ),
    _choice("runner", SWARM, Support([LOAD, DEPLOY], [COMPARE, SWEEP, UP]), _ALL_RUNNERS),
    Row("format", Support(COMMANDS)),
    Row("name", Support([*WITH_RUNNER, SERVE])),
    # The hardware.
    Row(
        "placements",
        Support([*WITH_RUNNER, SERVE, DEPLOY]),
        Support([*_EMULATING, HOSTS]),
        advice={SWARM: "The stack keeps the placement that `seizbed deploy` gave it."},
    ),
    Row("edge", *_EMULATED),
    Row("cloud", *_EMULATED),
    Row("link", *_EMULATED),
    Row("wearable", Support([COMPARE, SWEEP, LOAD], [UP, DEPLOY]), _only(*_EMULATING)),
    Row("wearable_link", Support([COMPARE, SWEEP, LOAD]), Support(_EMULATING)),
    Row("extra_nodes", _only(COMPARE, LOAD), _only(LOCAL, DOCKER)),
    Row("arm", Support([COMPARE, LOAD], [SWEEP, UP]), Support(_EMULATING), advice={SWEEP: _CALIBRATE}),
    Row("hosts", Support([COMPARE, LOAD, *_SERVING]), Support([HOSTS])),
    Row(
        "replicas",
        Support([LOAD, DEPLOY], [COMPARE, SWEEP, UP]),
        _only(LOCAL, DOCKER),
        asks=_has_replicas,
        advice={
            COMPOSE: _SEE_DEPLOY,
            HOSTS: _SEE_DEPLOY,
            SWARM: "A stack has its own. Leave them out, and use: docker service scale",
        },
    ),
    # The detector and the patients.
    *(Row(setting, Support(COMMANDS)) for setting in ("detector", "classifier", "features", "model")),
    *(Row(setting, Support(_REPLAYING)) for setting in ("data", "patients", "seed")),
    *(Row(setting, Support([*_REPLAYING, SERVE_LSL])) for setting in ("duration_s", "chunk_s")),
    # The transport.
    _choice("broker", "mosquitto", Support(COMMANDS), Support([*_EMULATING, SWARM])),
    _choice(
        "broker",
        "embedded",
        Support([*WITH_RUNNER, *_SERVING]),
        Support([LOCAL], [DOCKER, COMPOSE]),
        docker=_MOSQUITTO,
        compose=_MOSQUITTO,
    ),
    Row("certs", *_TLS),
    Row("tls", *_TLS),
    Row(
        "tls",
        _only(COMPARE, SWEEP, UP),
        _only(LOCAL),
        label="tls without certs",
        asks=lambda scenario: scenario.tls and not scenario.certs,
        advice={HOSTS: _MAKE_CERTS} | dict.fromkeys(_SERVING, "Add --certs DIR. See: seizbed certs"),
    ),
    # The measurement.
    Row("metrics_port", Support([*WITH_RUNNER, SERVE])),
    Row("linger_s", Support([COMPARE, SWEEP, LOAD, SERVE])),
    Row("repeat", Support([COMPARE, SWEEP, SERVE])),
    Row("warm_up_s", Support([COMPARE, SWEEP, SERVE])),
    Row("sweep", Support([SWEEP])),
    Row("load", Support([LOAD, SERVE])),
    Row("shed_after_s", Support([LOAD, *_SERVING, DEPLOY])),
    # Faults, and the care of the patients.
    Row("outages", _FAULTS, _only(*_EMULATING), advice=_CUT_FROM_PAGE),
    Row(
        "faults",
        _FAULTS,
        _only(LOCAL),
        label="faults: kill or hang",
        asks=lambda scenario: any(fault.kind in PROCESS_KINDS for fault in scenario.all_faults),
    ),
    Row("faults", _FAULTS, _only(*_EMULATING), advice=_CUT_FROM_PAGE),
    Row("failover", Support([COMPARE, UP], _NOT_MONITORING), _only(LOCAL, DOCKER)),
    Row("buffer_s", Support([COMPARE, UP, SERVE_NEXT, SERVE_LSL]), Support(_EMULATING)),
    Row("caregivers", _CARE),
    Row("caregivers.acknowledge_after_s", Support([COMPARE, SERVE], _NOT_MONITORING)),
    *(Row(setting, _CARE, _only(LOCAL)) for setting in ("record", "archive", "outputs")),
    Row("retraining", Support([COMPARE], [UP, *_NOT_MONITORING]), _only(LOCAL)),
)

# fmt: off
UNUSED = (
    Unused("placements", [UP], "after the first", lambda scenario: len(scenario.placements) > 1,
           "`seizbed compare` runs them all. Here, move the stages from the page."),
    Unused("placements", [SWEEP], "when sweep.measure is 0", lambda scenario: not scenario.sweep.measure,
           "It measures them with --measure 1 or more."),
    Unused("wearable_link", [COMPARE, SWEEP, LOAD], "without a wearable",
           lambda scenario: not scenario.wearable, "It uses that link with --wearable."),
    Unused("duration_s", [UP], "without data", lambda scenario: not scenario.data,
           "The duration is for `seizbed compare`. A ward runs until it is stopped."),
    Unused("seed", [SERVE_NEXT], "with data", lambda scenario: scenario.data,
           "It uses the seed for synthetic patients."),
    Unused("seed", [COMPARE], "with data on real hosts",
           lambda scenario: scenario.data and not scenario.emulated,
           "It uses the seed for synthetic patients and emulated links."),
    Unused("metrics_port", [UP], "with the compose runner", lambda scenario: scenario.runner == COMPOSE,
           "It uses the port outside containers."),
    Unused("sweep.checks", [SWEEP], "without sweep.vary", lambda scenario: not scenario.sweep.vary,
           "It checks only a map that --vary asks for."),
    Unused("load.per_gateway", [LOAD], "when load.shape is patients",
           lambda scenario: scenario.load.shape == "patients", "It uses that with --shape gateways."),
    Unused("load.seizing", [LOAD], "with data", lambda scenario: scenario.data,
           "It uses that for synthetic patients."),
    Unused("buffer_s", [COMPARE], "without faults or failover",
           lambda scenario: not scenario.tests_resilience,
           "It buffers with --outage, --fault or --failover, and `seizbed up` always does."),
)
# fmt: on


def check_support(scenario: Scenario, command: str) -> list[str]:
    """Return a warning for each setting that the command ignores. Raise SettingError if it refuses one."""
    warnings: dict[str, str] = {}
    for case in UNUSED:
        if command in case.commands and _is_set(scenario, case.setting, command) and case.holds(scenario):
            warnings[case.setting] = f'`seizbed {command}` ignores "{case.setting}" {case.when}. {case.use}'
    for row in TABLE:
        warning = _check_row(row, scenario, command) if row.applies_to(scenario, command) else None
        if warning:
            warnings[row.setting] = warning
    return list(warnings.values())


def _check_row(row: Row, scenario: Scenario, command: str) -> str | None:
    """Return the warning about a row that applies, or None if it is honoured. Raise if it is refused."""
    # `serve` is named by the mode that uses the setting itself.
    commands = _either(
        [f"`seizbed {name}`" for name in row.commands.honoured if name not in (SERVE, SERVE_LSL)]
    )
    if command in row.commands.refused:
        remedy = row.advice.get(command, f"Take that out of the scenario, or use {commands}.")
        raise SettingError(f'`seizbed {command}` has no "{row.name}". {remedy}', *row.setting.split("."))
    use = row.advice.get(command, f"It is for {commands}.")
    if command not in row.commands.honoured:
        return f'`seizbed {command}` ignores "{row.name}". {use}'
    runner = scenario.runner
    if command in WITH_RUNNER and runner not in row.runners.honoured:
        # Users do not choose the compose runner by its flag.
        runners = "--runner " + _either([name for name in row.runners.honoured if name != COMPOSE])
        if runner in row.runners.refused:
            remedy = row.advice.get(runner, f"Take that out of the scenario, or use {runners}.")
            raise SettingError(f'the {runner} runner has no "{row.name}". {remedy}', "runner")
        use = row.advice.get(runner, f"`seizbed {command}` uses it with {runners}.")
        return f'the {runner} runner ignores "{row.name}". {use}'
    return None


def _either(names: list[str]) -> str:
    """Join names as "a, b or c"."""
    *others, last = names
    return f"{', '.join(others)} or {last}" if others else last
