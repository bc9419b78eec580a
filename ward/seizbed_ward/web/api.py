"""The HTTP API, and the page that uses it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, Depends, FastAPI, Query, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, HTMLResponse, JSONResponse, StreamingResponse
from fastapi.staticfiles import StaticFiles

import seizbed
from seizbed.errors import InputError
from seizbed.record.alarm_store import StoreError
from seizbed.topology.presets import LINK_PRESETS, NODE_PRESETS
from seizbed_benchmarks import report
from seizbed_benchmarks.results import formatting
from seizbed_deploy.deployment import RunError
from seizbed_simulators.patients.ward_schedule import MAX_BEDS
from seizbed_ward import past_results, requests, responses
from seizbed_ward.alarms.bedside import ALARMS_SHOWN, Alarm
from seizbed_ward.decisions import SCORES_KEPT_S
from seizbed_ward.errors import NotFoundError, NotNowError, NotYetError
from seizbed_ward.events import EventStream
from seizbed_ward.ward import Ward
from seizbed_ward.web.access import Access, AccessMiddleware

_STATIC = Path(__file__).with_name("static")
_THEME = Path(report.__file__).parent / "templates" / "theme.css"
_STATUSES = {  # an error gets the HTTP status of the first class that it matches, so subclasses come first
    NotFoundError: 404,
    NotNowError: 409,
    NotYetError: 503,
    StoreError: 507,
    InputError: 422,
    RunError: 500,
}
# A report is a file of the user's, and gets no scripts and no access to this origin.
_REPORT_POLICY = "sandbox; default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'"
_DESCRIPTION = (
    "A live ward. Times in `_s` count from its start, unless they are in a patient's stream. "
    "An error is a JSON object whose `detail` names the cause."
)


@dataclass
class AppState:
    """Everything that the routes serve: past results, the event stream and, once it runs, the ward."""

    past: past_results.ResultsBrowser
    access: Access = field(default_factory=Access)
    events: EventStream = field(default_factory=EventStream)
    ward: Ward | None = None  # once it runs


async def _app_state(request: Request) -> AppState:
    app_state: AppState = request.app.state.app_state
    return app_state


_AppState = Annotated[AppState, Depends(_app_state)]


async def _ward(app_state: _AppState) -> Ward:
    if not app_state.ward:
        raise NotYetError("the ward is starting. Ask again in a moment.")
    return app_state.ward


_Ward = Annotated[Ward, Depends(_ward)]
_PROBLEM: dict[str, Any] = {"model": responses.Problem, "description": "Refused."}
_EVENTS: dict[str, Any] = {"content": {"text/event-stream": {}}}
router = APIRouter(prefix="/api", responses={"4XX": _PROBLEM, "5XX": _PROBLEM})


@router.get("/ward", tags=["ward"])
def get_ward(ward: _Ward) -> responses.WardState:
    """The set-up, and its live figures."""
    return ward.state


@router.patch("/ward", tags=["ward"])
def change_ward(changes: requests.Changes, ward: _Ward) -> responses.WardState:
    """Change the placement, link, board, failover or number of patients, or cut the link."""
    return ward.change(changes)


@router.get("/history", tags=["ward"])
def get_history(ward: _Ward) -> responses.History:
    """Latency second by second, and the changes that were made."""
    return ward.history


@router.get("/presets", tags=["ward"])
def get_presets() -> responses.Presets:
    """The links and boards that have names."""
    return responses.Presets(
        links={name: formatting.describe_link(preset.settings) for name, preset in LINK_PRESETS.items()},
        boards={name: formatting.describe_node(preset.settings) for name, preset in NODE_PRESETS.items()},
        most_patients=MAX_BEDS,
    )


@router.get("/events", tags=["ward"], response_class=StreamingResponse, responses={200: _EVENTS})
async def get_events(app_state: _AppState) -> StreamingResponse:
    """Server-sent events: `starting`, then the last `ward`, `history`, `patients`, `scores` and `alarms`."""
    return StreamingResponse(
        app_state.events.read(), media_type="text/event-stream", headers={"X-Accel-Buffering": "no"}
    )


@router.get("/patients", tags=["patients"])
def get_patients(ward: _Ward) -> responses.Patients:
    """Each patient's state, as the bedside knows it."""
    return ward.patients()


@router.get("/scores", tags=["patients"])
def get_scores(ward: _Ward) -> responses.Scores:
    """The detector's latest score for each bed."""
    return ward.scores()


@router.get("/patients/{bed}/signal", tags=["patients"])
def get_signal(
    bed: int,
    ward: _Ward,
    seconds: Annotated[float, Query(gt=0, le=SCORES_KEPT_S)] = 10,
    since_s: Annotated[float, Query(ge=0, le=1e9, description="Leave out the EEG before this.")] = 0,
) -> responses.Signal:
    """The latest EEG, with the scores, onsets and alarms."""
    return ward.signal(bed, seconds, since_s)


@router.post("/patients/{bed}/seizure", tags=["patients"], status_code=202)
def start_seizure(bed: int, ward: _Ward) -> responses.Onset:
    """Start a seizure of 15 s in a synthetic patient."""
    return ward.begin_seizure(bed)


@router.get("/alarms", tags=["alarms"])
def get_alarms(
    ward: _Ward, limit: Annotated[int, Query(ge=1, le=100_000)] = ALARMS_SHOWN
) -> responses.Alarms:
    """Seizure and technical alarms that have reached the bedside."""
    return ward.bedside.list_alarms(limit)


@router.post("/alarms/{alarm_id}/acknowledgement", tags=["alarms"])
def acknowledge_alarm(
    alarm_id: str, ward: _Ward, acknowledgement: requests.Acknowledgement | None = None
) -> Alarm:
    """Acknowledge an alarm, which stops its escalation."""
    return ward.bedside.acknowledge(alarm_id, (acknowledgement or requests.Acknowledgement()).by)


@router.put("/alarms/{alarm_id}/review", tags=["alarms"])
def review_alarm(alarm_id: str, review: requests.Review, ward: _Ward) -> responses.SeizureAlarm:
    """Confirm or reject a seizure alarm. The verdict is stored."""
    return ward.bedside.review(alarm_id, review.review, ward.record)


@router.get("/results", tags=["results"])
def list_results(app_state: _AppState) -> past_results.Listing:
    """What `compare`, `sweep` and `load` have written."""
    return app_state.past.listing()


@router.get("/results/{results_id}", tags=["results"])
def get_results(results_id: str, app_state: _AppState) -> past_results.PastResults:
    """The figures of each run in one folder of results."""
    return app_state.past.results(results_id)


@router.get("/results/{results_id}/report", tags=["results"], response_class=HTMLResponse)
def get_report(results_id: str, app_state: _AppState) -> HTMLResponse:
    """The HTML report of one folder of results."""
    return HTMLResponse(
        app_state.past.report(results_id), headers={"Content-Security-Policy": _REPORT_POLICY}
    )


@router.post("/session", tags=["access"], status_code=204)
def open_session(request: Request, response: Response, app_state: _AppState) -> None:
    """Swap the token, sent as `Authorization: Bearer`, for a cookie."""
    if token := app_state.access.token:
        response.set_cookie(Access.cookie_name(request), token, path="/api", httponly=True, samesite="strict")


def new_app(app_state: AppState) -> FastAPI:
    """Return the ASGI application that serves the API and the page."""
    app = FastAPI(
        title="Seizbed",
        version=seizbed.__version__,
        description=_DESCRIPTION,
        docs_url=None,  # FastAPI's own pages load their scripts from the internet
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
        exception_handlers={**dict.fromkeys(_STATUSES, _refuse), RequestValidationError: _refuse_value},
    )
    app.state.app_state = app_state
    app.include_router(router)
    for route, file in (("/", _STATIC / "index.html"), ("/static/theme.css", _THEME)):
        app.add_route(route, lambda _, file=file: FileResponse(file), include_in_schema=False)  # type: ignore[misc]
    app.mount("/static", StaticFiles(directory=_STATIC))
    app.add_middleware(AccessMiddleware, access=app_state.access)
    return app


async def _refuse(_: Request, error: Exception) -> JSONResponse:
    return _problem(str(error), next(code for kind, code in _STATUSES.items() if isinstance(error, kind)))


async def _refuse_value(_: Request, error: RequestValidationError) -> JSONResponse:
    return _problem(" ".join(map(_explain, error.errors()[:3])), 422)


def _explain(problem: Mapping[str, Any]) -> str:
    """Put one of pydantic's validation errors into a sentence."""
    # `loc` is the path to the value. It starts with "body" or the like, and has "[key]" for a mapping's key.
    keys = [key for key in problem["loc"][1:] if isinstance(key, str) and key != "[key]"]
    name = ".".join(keys)[:100] or "the body"
    if problem["type"] == "value_error":
        return f"{name}: {problem['ctx']['error']}"
    if problem["type"] == "extra_forbidden":
        return f"{name} is not a setting. See /openapi.json."
    if problem["type"] == "missing":
        return f"{name} is missing."
    if problem["type"] == "json_invalid" or isinstance(problem["input"], bytes):
        return "the body is not JSON. Send an object, with Content-Type: application/json."
    return f"{name} is {repr(problem['input'])[:100]}; {problem['msg'].replace('Input should', 'it should')}."


def _problem(detail: str, status: int) -> JSONResponse:
    return JSONResponse({"detail": detail.encode(errors="replace").decode()}, status)
