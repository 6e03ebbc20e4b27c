"""The HTTP routes that the page calls, to edit a case, upload files, run it and fetch results."""

import io
import mimetypes
import secrets
import time
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from flask import Flask, Response, abort, request, send_file
from werkzeug.exceptions import HTTPException

from hybrid import api, files
from hybrid.app import editing, forms, result_display, samples
from hybrid.app.workers import Job, Pool
from hybrid.app.workspace import CASE, Asked, Run, Workspace, brought_by, named_files
from hybrid.case import examples, source
from hybrid.case.source import Source, key_parts
from hybrid.errors import HybridError, InputError
from hybrid.reading.tables import table as tables
from hybrid.reading.tables.options import Options
from hybrid.reading.tables.records import MAX_MEGABYTES
from hybrid.results.result import Result

MAX_TABS = 30
_POLL_SECONDS = 0.5
_POLICY = "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; frame-ancestors 'none'"
_TYPES = {".js": "text/javascript", ".css": "text/css", ".html": "text/html"}


@dataclass
class Office:
    """What all tabs share."""

    folder: Path
    case: Path | None
    pool: Pool
    port: int = 0
    workspaces: dict[str, Workspace] = field(default_factory=dict)  # the one least lately used comes first


def create(office: Office) -> Flask:
    for ending, kind in _TYPES.items():  # on Windows, Python takes these from the registry, where they may be wrong
        mimetypes.add_type(kind, ending)
    app = Flask(__name__, static_folder="page", static_url_path="/page")
    app.config["MAX_CONTENT_LENGTH"] = (MAX_MEGABYTES + 1) * 2**20
    brought = brought_by(office.case) if office.case else {}
    starting_text = files.read_text(office.case, source.MAX_MEGABYTES) if office.case else None
    _guard(app, office)

    def workspace() -> Workspace:
        name = request.headers.get("X-Tab") or request.args.get("tab", "")
        if name not in office.workspaces:
            abort(410, "hybrid no longer knows this tab. Copy your case from the TOML view, and reload the page.")
        office.workspaces[name] = office.workspaces.pop(name)
        return office.workspaces[name]

    def run(number: int) -> Run:
        if number not in workspace().runs:
            abort(410, "That run is no longer kept. Run the case again.")
        return workspace().runs[number]

    @app.get("/")
    def page() -> Response:
        return app.send_static_file("index.html")

    @app.get("/plotly.js")
    def plotly() -> Response:
        package = find_spec("plotly")
        assert package and package.origin
        return send_file(Path(package.origin).parent / "package_data/plotly.min.js")

    @app.post("/api/tab")
    def open_a_tab() -> dict[str, Any]:
        if len(office.workspaces) >= MAX_TABS:
            office.workspaces.pop(next(iter(office.workspaces))).close()
        name = secrets.token_hex(16)
        (office.folder / name).mkdir()
        office.workspaces[name] = Workspace(office.folder / name, brought)
        return {"tab": name, "examples": list(examples.titles().items()), "text": starting_text}

    @app.post("/api/example")
    def example() -> dict[str, Any]:
        return _case(workspace(), examples.path(_given("name", str)).read_text(encoding="utf-8"))

    @app.post("/api/case")
    def edit() -> dict[str, Any]:
        """Each change has a path, and a value or else what was typed."""
        text = _given("text", str)
        for change in _given("changes", list, []):
            Source.parse(text, Path(CASE))
            value = editing.as_typed(change["typed"]) if "typed" in change else change.get("value")
            text = editing.changed(text, change["path"], value)
        return _case(workspace(), text)

    @app.post("/api/upload")
    def upload() -> dict[str, Any]:
        name, content = request.args.get("name", ""), request.get_data()
        if name.lower().endswith(".toml"):
            text = files.decode(content, name)
            if set(_parsed(text)) != {"media"}:
                return {"case": _case(workspace(), text)}
        return {"name": workspace().upload(name, content)}

    @app.post("/api/headings")
    def headings() -> dict[str, Any]:
        path = workspace().folder / workspace().path_of(_given("name", str))
        return {"headings": tables.titles(path, _options())}

    @app.post("/api/start")
    def start() -> dict[str, Any]:
        own = workspace()
        with own.lock:
            if own.job:
                own.job.cancel()
            function, arguments, own.asked = _call(own)
            own.job = Job(
                office.pool,
                function,
                arguments,
                own.folder,
                [path.parent if path.suffix.lower() == ".dat" else path for path in brought.values()],
            )
        return {}

    @app.post("/api/wait")
    def wait() -> dict[str, Any]:
        own = workspace()
        job = own.job
        if job and not job.is_done.wait(_POLL_SECONDS):
            return {"progress": job.progress, "seconds": time.monotonic() - job.started}
        with own.lock:
            if job is None or job is not own.job or job.answer is None:
                return {"cancelled": True}
            own.job = None
            if isinstance(job.answer, HybridError):
                raise job.answer
            return {"run": _keep(own, job.answer)}

    @app.post("/api/cancel")
    def cancel() -> dict[str, Any]:
        if job := workspace().job:
            job.cancel()
        return {}

    @app.post("/api/runs/<int:number>/curve")
    def curve(number: int) -> dict[str, Any]:
        return result_display.curve(run(number).result, _given("chart", str), _given("column", str))

    @app.post("/api/runs/<int:number>/sample/<int:row>")
    def use_a_sample(number: int, row: int) -> dict[str, Any]:
        own, sheet = workspace(), run(number).asked.sheet
        if sheet is None or sheet.version != own.version_of(sheet.name):
            raise InputError("That lab sheet has changed. Read it again, under Files.")
        water = run(number).result.tables["water"].iloc[row].dropna().to_dict()
        case = Source.parse(_given("text", str), Path(CASE))
        text, note = samples.as_the_water(case, own.folder / own.path_of(sheet.name), sheet.options, water)
        return _case(own, text) | {"note": note}

    @app.get("/api/runs/<int:number>/<what>")
    def download(number: int, what: str) -> Response:
        name, content = result_display.download(run(number).result, what)
        return send_file(io.BytesIO(content), as_attachment=True, download_name=name)

    return app


def _guard(app: Flask, office: Office) -> None:
    @app.before_request
    def only_from_its_own_page() -> None:
        """Another site could send a browser here, under its own name or under ours."""
        host = request.headers.get("Host", "")
        is_addressed_here = host in (f"127.0.0.1:{office.port}", f"localhost:{office.port}")
        is_ours = request.headers.get("Origin", f"http://{host}") == f"http://{host}"
        is_ours &= request.headers.get("Sec-Fetch-Site", "none") in ("same-origin", "none")
        if not is_addressed_here or not is_ours or (request.method == "POST" and "X-Tab" not in request.headers):
            abort(403, f"hybrid answers only its own page. Type this address: http://127.0.0.1:{office.port}/")

    @app.after_request
    def nothing_from_elsewhere(response: Response) -> Response:
        response.headers.update({"Content-Security-Policy": _POLICY, "X-Content-Type-Options": "nosniff"})
        return response

    @app.errorhandler(HybridError)
    def as_the_command_line_says_it(error: HybridError) -> tuple[dict[str, Any], int]:
        return {"error": str(error), "key": getattr(error, "blamed", [])}, 422

    @app.errorhandler(HTTPException)
    def refusal(error: HTTPException) -> tuple[dict[str, Any], int]:
        text = f"The file is larger than the limit of {MAX_MEGABYTES} MB." if error.code == 413 else error.description
        return {"error": text, "key": []}, error.code or 500


def _given(name: str, kind: type, default: Any = None) -> Any:
    body = request.get_json()
    value = body.get(name, default) if isinstance(body, dict) else None
    if not isinstance(value, kind):
        abort(400, f"The request lacks its {name}.")
    return value


def _options() -> Options:
    return Options(_given("columns", dict, {}), _given("unit", str, "") or None, _given("sheet", str, "") or None)


def _parsed(text: str) -> dict[str, Any]:
    try:
        return Source.parse(text, Path(CASE)).data
    except InputError:
        return {}


def _case(workspace: Workspace, text: str) -> dict[str, Any]:
    """All that the page needs to show it."""
    shown = {"text": text, "tables": workspace.tables}
    try:
        case = Source.parse(text, Path(CASE))
    except InputError as error:
        return shown | {"problem": str(error)}
    form = forms.form(case.data, workspace.tables)
    if form is None:
        return shown | {"problem": 'The form needs kind = "filter", "plant" or "batch".'}
    series = [
        {"step": index + 1, **{key: step.get(key) for key in ("series", "columns", "unit", "sheet")}}
        for index, step in forms.steps_with_a_series(case.data).items()
    ]
    return shown | {"form": form, "keys": case.dotted_keys(), "series": series}


def _call(workspace: Workspace) -> tuple[str, dict[str, Any], Asked]:
    """The public function that was asked for, and its arguments."""
    if name := _given("sheet_of_analyses", str, ""):
        sheet = samples.Sheet(name, workspace.version_of(name), _options())
        return api.water.__name__, {"table": workspace.path_of(name), **sheet.options.as_keys()}, Asked(sheet=sheet)
    case = Source.parse(_given("text", str), workspace.folder / CASE, name=CASE)
    arguments = {"case": CASE, "overrides": workspace.overrides(case)}
    (workspace.folder / CASE).write_text(case.text, encoding="utf-8", errors="replace")
    values = {key: case.get(key) for key in ("title", "model", *case.dotted_keys()) if case.get(key) is not None}
    values |= {
        name: f"upload {workspace.version_of(name)}" for _, name in named_files(case) if workspace.version_of(name) > 1
    }
    if vary := _given("vary", str, ""):
        return api.solve.__name__, arguments | {"vary": vary, "target": _given("target", str)}, Asked(values)
    return api.run.__name__, arguments, Asked(values)


def _keep(workspace: Workspace, result: Result) -> dict[str, Any]:
    values, sheet = workspace.asked.keys, workspace.asked.sheet
    shown = result_display.described(result)
    if solution := shown["solution"]:
        written = f"{solution['value']:.6g} {solution['unit']}".strip()
        values, shown["solution"] = (
            {**values, solution["key"]: editing.as_typed(written)},
            {"path": key_parts(solution["key"]), "typed": written},
        )
    earlier = next((run.asked.keys for run in reversed(workspace.runs.values()) if run.asked.keys), {})
    label = sheet.name if sheet else result_display.changes(earlier, values)
    return shown | {
        "number": workspace.keep(Run(result, Asked(values, sheet))),
        "label": label,
        "kept": list(workspace.runs),
    }
