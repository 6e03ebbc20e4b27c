"""Activated sludge plants that tests and benchmarks share."""

import numpy as np

from tests.support import SHARED, case

DRY_WEATHER = SHARED / "data/asm2d-dry-weather-influent.csv"


def benchmark_with_iron():
    """The default rates, a sludge age of 10 d, and ferric hydroxide into the first tank."""
    data = case("bsm-plant")
    del data["parameters"]
    data["settler"]["sludge_age"] = "10 d"
    data["tank"][0]["add"] = {"Fe(OH)3": "20 mg/L"}
    return data | {"model": ["asm2d", "asm2"]}


def in_dry_weather(data, series=DRY_WEATHER, days=14, every="1 h"):
    step = {"series": str(series), "duration": f"{days} d", "repeat": True}
    return data | {"start": "steady", "step": [data["step"][0], step], "output": {"every": every}}


def random_plant(seed):
    random = np.random.default_rng(seed)
    uniform, cod, hours = random.uniform, float(10 ** random.uniform(2.1, 3.05)), random.uniform(4, 24)
    water = {
        "temperature": f"{uniform(8, 30)} degC",
        "pH": uniform(6.7, 8),
        "alkalinity": f"{10 ** uniform(1.7, 2.8)} mg/L",
        "COD": f"{cod} mg/L",
        "TKN": f"{cod * uniform(0.05, 0.14)} mg/L",
        "TP": f"{cod * uniform(0.01, 0.03)} mg/L",
        "TSS": f"{cod * uniform(0.3, 0.8)} mg/L",
    }
    air = {"DO": f"{uniform(0.5, 4)} mg/L"} if uniform() < 0.6 else {"kLa": f"{uniform(30, 400)} 1/d"}
    shares = {"anaerobic": 0.15, "anoxic": 0.25, "aerobic": 0.6, "channel": 0.005}
    if uniform() < 0.5:
        del shares["anaerobic"]
    tanks = {
        name: {"name": name, "volume": f"{share * hours * 100} m3", "G": "80 1/s"} for name, share in shares.items()
    }
    tanks["aerobic"] |= air
    if uniform() < 0.6:
        chemical = str(random.choice(["ferric chloride", "alum", "ferric sulfate", "sodium aluminate"]))
        tanks[str(random.choice(list(tanks)))]["add"] = {chemical: f"{uniform(0.1, 2.5)} mol/mol TP"}
    return {
        "kind": "plant",
        "model": ["asm2d", "hfo-plus"],
        "water": water,
        "tank": list(tanks.values()),
        "recycle": [{"from": "aerobic", "to": "anoxic", "ratio": uniform(0, 5)}],
        "settler": {
            "recycle_to": next(iter(tanks)),
            "recycle_ratio": uniform(0.4, 1.5),
            "sludge_age": f"{2 * 20 ** uniform()} d",
            "effluent_TSS": f"{uniform(2, 20)} mg/L",
        },
        "step": [{"duration": "steady", "flow": "100 m3/h"}],
    }
