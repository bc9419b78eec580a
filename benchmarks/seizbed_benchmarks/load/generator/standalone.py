"""The locustfile without `seizbed load`: it feeds a pipeline that is already running, and steers nothing."""

import sys
from functools import partial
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
    """Add to Locust's command line what `seizbed load` would otherwise supply."""
    add = partial(parser.add_argument, include_in_web_ui=False)
    add("--alert", default="", help="HOST:PORT of the alert service. --host is that of preprocess.")
    add("--patients-per-user", type=int, default=100, help="1 gives each patient a connection.")


def config(environment: Environment) -> LoadConfig:
    """Return an open-ended load of synthetic patients for the pipeline that the options name, or exit."""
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
    chunk_samples, per_slot = SAMPLING_RATE // _CHUNKS_PER_S, options.patients_per_user
    replicas = [*entrances.values(), *alerts.values()]
    return LoadConfig(
        looped=looped_synthetic(chunk_samples=chunk_samples, duration_s=60, seizing=0.05, seed=1),
        chunks_per_hop=_CHUNKS_PER_S,
        slots=slots_for(range(MAX_PATIENTS), per_slot=per_slot, first_chunk=0, chunks=ENDLESS),
        open_ended=True,
        entrances={replica: address for replica, (address, _) in entrances.items()},
        watched=[(identity.service, address) for address, identity in replicas],
        shed_after_s=1,
    )
