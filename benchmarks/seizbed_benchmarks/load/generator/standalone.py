"""The locustfile without `seizbed load`: it feeds a pipeline that is already running, and steers nothing."""

import sys
from typing import Any

from locust.env import Environment

from seizbed.errors import InputError
from seizbed.scenario.load import MAX_PATIENTS
from seizbed_benchmarks.load.locust_messages import LoadConfig
from seizbed_deploy.runners.swarm import replicas_at
from seizbed_simulators.patients.gateway_schedule import ENDLESS, slots_for
from seizbed_simulators.patients.looped import looped_synthetic
from seizbed_simulators.patients.synthetic import SAMPLING_RATE

_CHUNKS_PER_S = 4


def add_options(parser: Any, **_: Any) -> None:
    for flag, help_text, more in (
        ("--alert", "HOST:PORT of the alert service. --host is that of preprocess.", {"default": ""}),
        ("--patients-per-user", "1 gives each patient a connection.", {"type": int, "default": 100}),
    ):
        parser.add_argument(flag, help=help_text, include_in_web_ui=False, **more)


def config(environment: Environment) -> LoadConfig:
    options: Any = environment.parsed_options
    try:
        if not (options.host and options.alert and options.patients_per_user > 0):
            raise InputError(
                "give --host and --alert, and at least 1 patient for each user. Or run: seizbed load"
            )
        entrances, alerts = replicas_at(options.host), replicas_at(options.alert)
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    return LoadConfig(
        looped=looped_synthetic(
            chunk_samples=SAMPLING_RATE // _CHUNKS_PER_S, duration_s=60, seizing=0.05, seed=1
        ),
        chunks_per_hop=_CHUNKS_PER_S,
        slots=slots_for(
            range(MAX_PATIENTS), per_slot=options.patients_per_user, first_chunk=0, chunks=ENDLESS
        ),
        open_ended=True,
        entrances={replica: address for replica, (address, _) in entrances.items()},
        watched=[
            (identity.service, address) for address, identity in (*entrances.values(), *alerts.values())
        ],
        shed_after_s=1,
    )
