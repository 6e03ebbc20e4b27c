"""The process in which a user's input runs, since PHREEQC can abort. Its working folder receives the files."""

import pickle
import sys
import time
import traceback
from pathlib import Path
from typing import Any

from hybrid.chemistry.database import Database
from hybrid.engines.phreeqc.callbacks import RateServer
from hybrid.errors import HybridError
from hybrid.phreeqc.session import Session
from hybrid.phreeqc.text import basic_lines


def run(job: dict[str, Any]) -> dict[str, Any]:
    rates = pickle.loads(job["rates"])
    servers = [RateServer(rate.law, rate.name) for rate in rates]
    blocks = "".join(
        f"RATES\n{rate.name}\n-start\n{basic_lines([*server.program(1, f'{n} '), 'SAVE rate1*TIME'])}-end\n"
        for n, (rate, server) in enumerate(zip(rates, servers, strict=True))
    )

    def callback(first: float, second: float, text: str) -> float:
        number, _, request = text.partition(" ")
        return servers[int(number)](first, second, request)

    with Session(Database(*job["database"])) as session:
        if servers:
            session.set_callback(callback)
        session.write_files(job["tables"])
        session.keep_texts(job["tables"])
        started = time.perf_counter()
        session.run(blocks + job["text"])
        return {
            "tables": session.tables(),
            "texts": session.texts(),
            "warnings": list(session.warnings),
            "unused": [rate.name for rate, server in zip(rates, servers, strict=True) if not server.evaluations],
            "seconds": time.perf_counter() - started,
        }


if __name__ == "__main__":
    job_file = Path(sys.argv[1])
    given = pickle.loads(job_file.read_bytes())
    sys.path += given["path"]
    try:
        answer = run(given)
    except HybridError as error:
        answer = {"error": str(error)}
    except Exception as error:
        own = [
            frame
            for frame in traceback.extract_tb(error.__traceback__)
            if Path(__file__).parents[2] not in Path(frame.filename).parents
        ]
        answer = {"traceback": "".join([*traceback.format_list(own), *traceback.format_exception_only(error)]).rstrip()}
    job_file.with_suffix(".answer").write_bytes(pickle.dumps(answer))
