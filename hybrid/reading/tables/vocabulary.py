"""The words of headings. They are compared folded: in lower case, without accents, spaces or punctuation."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, TypeVar

Stream = Literal["influent", "effluent", ""]
Value = TypeVar("Value")

TOTAL_P = "TP"
CARBONATE_PARTS = ("HCO3", "CO3", "OH")  # they add up to an alkalinity
DATE_PARTS = ("year", "month", "day", "hour", "minute")
LABELS = ("sample", "date", "time", *DATE_PARTS)  # they say which row it is, and measure nothing


@dataclass(frozen=True)
class Name:
    key: str
    bases: tuple[str, ...] = ()  # what a mass may refer to. None means the key's usual one, and two are a question
    loose: bool = False  # it may include other forms, so a more exact name comes first
    stream: Stream = ""
    unit: str = ""


@lru_cache(maxsize=65536)
def fold(text: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", text.lower()))


def _folded(words: str) -> frozenset[str]:
    return frozenset(map(fold, words.split()))


def _each(words: str, value: Value) -> dict[str, Value]:
    return dict.fromkeys(map(fold, words.split()), value)


# `Fe(2)` and `N(-3)` reach this list as `Fev2` and `Nvm3`.
_PLAIN = {
    "sample": "sample samples sampleid samplename sampleno samplenumber syssamplecode sysloccode name id site "
    "siteid siteno station location stedid "
    "samplingpoint outfall monitoringsiteidentifier stationid cdstationmesureeauxsurface meetpunt meetobject "
    "label description solution well locationidentifier monitoringlocationidentifier probe messstelle échantillon "
    "muestra amostra monster проба образец 样品 样品名称 樣品 試料 試料名 시료",
    "date": "date datetime timestamp tstamp sampled collected sampledt activitystartdate datum zeitstempel fecha "
    "phenomenontime dateprel dato "
    "дата 日期 日付 日時 날짜",
    "time": "time elapsedtime elapsed contacttime reactiontime timeofday sampletm activitystarttime "
    "activitystarttimetime heureprel tijdstip zeit uhrzeit tijd temps heure tiempo hora время 时间 時間 時刻 시간",
    "year": "year jahr",
    "month": "month monat",
    "flow": "flow flowrate q discharge streamflow durchfluss débit caudal debiet vazão расход 流量 유량",
    "temperature": "temperature temp wtemp temperatur temperatura temperatuur температура 温度 溫度 水温 온도 수온",
    "pH": "ph рн ph值",
    "alkalinity": "alkalinity alk talk malk malkalinity alky anc acidneutralizingcapacity alkalinität säurekapazität "
    "alkalinitet alkalinitettotalta "
    "ks43 alcalinité tac alcalinidad alcalinidade щелочность 碱度 总碱度 アルカリ度 알칼리도",
    "TIC": "tic dic ic inorganiccarbon",
    "Ca": "ca ca2 calcium kalzium calcio кальций са 钙 鈣 カルシウム 칼슘",  # noqa: RUF001
    "Mg": "mg mg2 magnesium magnesio магний 镁 鎂 マグネシウム 마그네슘",
    "Na": "na sodium natrium sodio натрий 钠 鈉 ナトリウム 나트륨",
    "K": "k potassium kalium potasio калий 钾 鉀 カリウム 칼륨",
    "Cl": "cl chloride chlorides chlorid chlorure chlorures cloruro cloruros хлорид хлориды 氯化物 塩化物イオン",
    "Br": "br bromide bromid bromure bromures",
    "SO4": "sv6",
    "NH4": "nvm3 tan ammoniacalnitrogen ammoniacaln azoteammoniacal 氨氮 アンモニア態窒素",
    "NO3": "nv5 硝态氮 硝酸態窒素",
    "P": "pv5 orthop op srp drp frp reactivephosphorus reactivep orthophosphorus",
    TOTAL_P: "tp ptot totp pges pt 总磷 全リン",
    "COD": "cod tcod codt codtot codcr chemicaloxygendemand csb dco dqo czv хпк 化学需氧量",
    "TKN": "tkn ntk nkj kjeldahln kjeldahlnitrogen nitrogenkjeldahl kjeldahlstickstoff azotekjeldahl",
    "TSS": "tss ss suspendedsolids solidssuspended solidstotalsuspended afs mes sst 悬浮物 suspenderedestoffer",
    "acetate": "acetate",
    "Fe": "fe iron eisen jern fer hierro железо 铁 鉄",
    "Fe(3)": "fev3 fe3 feiii ferric ferriciron ironferric",
    "Fe(2)": "fev2 fe2 feii ferrous ferrousiron ironferrous",
    "Al": "al al3 aluminium aluminum",
    "N(3)": "nv3",
    "S(-2)": "svm2 sulfide sulphide sulfid sulfures",
    "Mn": "mn mn2 mnv2 manganese mangan",
    "F": "fluoride fluorid fluorure fluoruro",
    "Sr": "sr2 strontium",
    "Ba": "ba2 barium",
    "Zn": "zn2 zinc",
    "B": "boron",
    "Li": "lithium",
    "Cu": "copper",
    "Cd": "cadmium",
    "Pb": "lead",
    "Ni": "nickel",
    "As": "arsenic",
    "Se": "selenium",
    "Cr": "chromium",
    "U": "uranium",
}
# Laboratories report these as the ion or as its element. Key: spellings, the ion, and the element's spellings.
_NITROGEN = "n nitrogen"
_IONS = (
    ("P", "po4 po43 po4o opo4 orthopo4 phosphate phosphates phosphat orthophosphate orthophosphates orthophosphat "
     "ophosphate reactivephosphate orthofosfaat fosfato fosfatos фосфат фосфаты 磷酸盐", "PO4", "p phosphorus"),
    ("NH4", "nh4 ammonium ammoniaandammonium ammoniakammonium amonio аммоний", "NH4", _NITROGEN),
    ("NH4", "nh3 ammonia", "NH3", _NITROGEN),
    ("NO3", "no3 nitrate nitrates nitrat nitraat nitrato nitratos нитрат нитраты", "NO3", _NITROGEN),
    ("N(3)", "no2 nitrite nitrites nitrit", "NO2", _NITROGEN),
)  # fmt: skip
_OXIDISED_NITROGEN = "nox no3no2 no2no3 nitratenitrite nitritenitrate nitrateplusnitrite nitrateandnitrite nitritnitrat"
_SULFATE = (
    "so4 so42 sulfate sulphate sulfates sulphates sulfat sulfaat sulfato sulfatos сульфат сульфаты 硫酸盐 硫酸イオン"
)
_BICARBONATE = "hco3 bicarbonate bicarbonates bicarb hydrogencarbonate hydrogencarbonat bicarbonato гидрокарбонаты"

NAMES: dict[str, Name] = {
    **{fold(word): Name(key) for key, words in _PLAIN.items() for word in words.split()},
    **_each("t", Name("t")),  # time or temperature
    **_each("day tag", Name("day", unit="d")),
    **_each("hour hourending stunde", Name("hour", unit="h")),
    **_each("minute", Name("minute", unit="min")),
    **_each("days", Name("time", unit="d")),
    **_each("hours hr hrs", Name("time", unit="h")),
    **_each("minutes", Name("time", unit="min")),
    **_each("inflow qin", Name("flow", stream="influent")),
    **_each("outflow qout", Name("flow", stream="effluent")),
    **_each("p phosphorus phosphorous phosphor phosphore фосфор", Name("P", ("P",), loose=True)),
    **_each("nitrogentotaloxidised totaloxidisednitrogen", Name("NO3", ("N",), loose=True)),
    **_each("p2o5", Name("P", ("P2O5",))),
    **_each(_SULFATE, Name("SO4", ("SO4",))),
    **_each("so4s so42s sso4 sulfatesulfur sulphatesulphur", Name("SO4", ("S",))),
    **_each("s sulfur sulphur", Name("SO4", ("S", "SO4"), loose=True)),
    **_each("h2s", Name("S(-2)", ("S", "H2S"))),
    **_each("cv4", Name("TIC", ("C", "HCO3"))),
    **_each("si silicon silicium", Name("Si", ("Si",))),
    **_each("sio2 silica siliciumdioxid", Name("Si", ("SiO2",))),
    **_each("silicate", Name("Si", ("Si", "SiO2"))),
    **_each("cah calciumhardness cahardness hardnessca hardnesscalcium", Name("Ca", ("CaCO3",), loose=True)),
    **_each("mgh magnesiumhardness mghardness hardnessmg hardnessmagnesium", Name("Mg", ("CaCO3",), loose=True)),
    **_each(_BICARBONATE, Name("HCO3", ("HCO3",))),
    **_each("co3 co32 carbonate carbonates carbonat carbonato", Name("CO3", ("CO3",))),
    **_each("oh hydroxide", Name("OH", ("OH",))),
    **_each("bicarbonatealkalinity alkalinitybicarbonate hco3alkalinity hco3alk", Name("HCO3", ("CaCO3", "HCO3"))),
    **_each("carbonatealkalinity alkalinitycarbonate co3alkalinity co3alk", Name("CO3", ("CaCO3", "CO3"))),
    **_each("hydroxidealkalinity alkalinityhydroxide", Name("OH", ("CaCO3", "OH"))),
    **_each(f"{_OXIDISED_NITROGEN} inorganicnitrogennitrateandnitrite", Name("NO3", ("N", "NO3"), loose=True)),
    **_each(" ".join(f"{word}n" for word in _OXIDISED_NITROGEN.split()), Name("NO3", ("N",), loose=True)),
}
# P-PO4 is counted as P, but `P (PO4)` may not be; so these do not hold across a bracket.
ELEMENT_FIRST = {"sso4"}
for _key, _spellings, _ion, _elements in _IONS:
    _symbol = _elements[0]
    NAMES |= _each(_spellings, Name(_key, (_symbol.upper(), _ion)))
    for _word in map(fold, _spellings.split()):
        NAMES |= {_word + element: Name(_key, (_symbol.upper(),)) for element in _elements.split()}
        NAMES |= {element + _word: Name(_key, (_symbol.upper(),)) for element in _elements.split()}
        ELEMENT_FIRST |= {element + _word for element in _elements.split()}

# What the states of sludge models, such as S_NO, probably are. They are only ever offered.
SOLUBLE_STATES = {
    **dict.fromkeys(("NO", "NO3", "NOX"), Name("NO3", ("N",))),
    **dict.fromkeys(("NH", "NH4"), Name("NH4", ("N",))),
    "PO4": Name("P", ("P",)),
    "ALK": Name("alkalinity"),
}
# With their hyphen these are counted as S; without it they are plurals.
SULFATE_AS_SULFUR = re.compile(r"(?i)\b(sul(?:f|ph)ate?)[ _-]+\(?S\b\)?")
# Read only when spelt just so, or with a unit of their own: `SI` and `Sr.` are more often something else.
SYMBOLS = ("Si", "F", "B", "Li", "Sr", "Ba", "Zn", "Cu", "Cd", "Pb", "Ni", "As", "Se", "Cr")

STREAMS: dict[str, Stream] = {
    **_each(
        "influent crude inf infl inlet in feed raw intake incoming zulauf entrée entrada вход 进水 流入", "influent"
    ),
    **_each("effluent eff effl outlet out treated outgoing ablauf sortie salida выход 出水 放流", "effluent"),
}
# In a heading these are streams too. As the name of a sample, `initial` is rather the start of a test.
STAGES: dict[str, Stream] = {"initial": "influent", "final": "effluent", "residual": "effluent"}
FRACTIONS: dict[str, str] = {
    **_each(
        "dissolved diss dis soluble sol filtered filt filterable aq gelöst dissous disuelto раств 溶解 opløst "
        "filtratfrafiltrering",
        "dissolved",
    ),
    **_each("total tot unfiltered recoverable gesamt ges totale общ общая общий", "total"),
}
FRACTION_CODES = {"D": "dissolved", "F": "dissolved", "T": "total", "N": ""}  # in a column of fractions
# Over several columns, these say nothing about which water it is.
GROUPS = re.compile(r"(?i)ions|metal|nutrient|param|physic|chem|general|inorganic|major|minor|trace|result|analy|sampl")
DECIMAL_MARKS = {"decimalcomma": ",", "decimalpoint": "."}
AS = {"as", "als", "en", "como", "expressedas"}
_SILENT = (
    "field fld insitu lab laboratory labor terrain feld water wastewater wasser eau agua воды value wert conc "
    "concentration content level result reading measured measurement mean avg average daily hourly rate ion ions "
    "of de sampling collection start local utc gmt su stdunits standardunits units unit unitless none "
    "icp icpms icpoes icpaes aas titration gran endpoint pv bis ед "
    "point by turbidimetric colorimetric titrimetric electrode reactive menge valuey "
    "ortho andor grab comp composite instantaneous inconduitorthrutreatmentplant ejoplyst"
)
SILENT = _folded(_SILENT)  # they change nothing
# These do no harm to the name of a sample or a date. But `S_NO` and `Sr. No.` are not sulfur and strontium.
SILENT_IN_LABELS = _folded("number no code notation pref monitoring period samp prélèvement libellé nom")
LABORATORY = _folded("lab laboratory labor")
IN_THE_FIELD = _folded("field fld situ insitu terrain feld")

# The words that label a row of totals, and those that may stand beside them. A mean is still a water, but a sum is not.
SUMS_AND_SPREADS = _folded(
    "total totals subtotal sum count std stdev stddev sd deviation summe gesamt somme totaux suma totaal totale итого "
    "всего 合计 总计 合計 합계"
)
TOTALS = SUMS_AND_SPREADS | _folded(
    "average averages avg ave mean median min minimum max maximum mittel mittelwert durchschnitt monatsmittel "
    "overall jahresmittel moyenne promedio media gemiddelde среднее 平均 平均值 平均値 평균"
)
BESIDE_TOTALS = _folded(
    "grand daily weekly monthly quarterly yearly annual week month year period of for the all standard dev "
    "n jars samples runs tests"
)
EXTREMES = _folded("min minimum max maximum")
PERIODS = _folded(
    "grand overall weekly monthly quarterly yearly annual week month year period monatsmittel jahresmittel"
)

# Columns that describe a result, in a table with one analyte or one result to a row.
ROLES: dict[str, str] = {
    **_each(
        "analyte analytename analytes parameter parameters parametername param constituent determinand determinant "
        "characteristic characteristicname resultcharacteristic determinandlabel determinanddefinition variable "
        "substance component chemical chemicalname compound test analysis element parmcd parametercode tag tagname "
        "stofparameter lblongparamètre observedpropertydeterminandlabel paramètre parámetro показатель 项目 項目",
        "analyte",
    ),
    **_each(
        "result results value resultvalue resultmeasurevalue resultmeasure resultva concentration conc measurement "
        "rsana numeriekewaarde meetwaarde waarde resultaat reading numericresult "
        "ergebnis wert messwert résultat valeur resultado valor результат значение 结果 測定値",
        "result",
    ),
    **_each(
        "unit units uom unitofmeasure resultunit resultunits resultmeasuremeasureunitcode resultmeasureunit "
        "symunitemesure determinandunitlabel einheit enhed unité unités unidad unidades eenheid единица едизм 单位 単位",
        "unit",
    ),
    **_each(
        "fraction samplefraction resultsamplefraction resultsamplefractiontext totalordissolved fractiontype "
        "analysefraktion",
        "fraction",
    ),
    **_each(
        "basis expressedas reportedas speciation methodspeciationname methodspecificationname resultmethodspeciation",
        "basis",
    ),
    **_each(
        "flag qualifier qual remark remarkcd sign resultqualifier resultqualifiernotation labqualifier quality status "
        "resultdetectionconditiontext resultresultdetectioncondition limietsymbool mnemoremarque mnemorqana "
        "resultatattribut",
        "flag",
    ),
    **_each(
        "dl mdl rl rdl reportingdetectionlimit lod loq lor ldr mrl pql detectionlimit reportinglimit rptlevva "
        "rptlimit methoddetectionlimit detectionlimitmeasurea "
        "detectionquantitationlimitmeasuremeasurevalue",
        "limit",
    ),
    **_each("detectionquantitationlimitmeasuremeasureunitcode detectionlimitmeasureunita", "limit unit"),
    **_each("detect detected detectflag isdetected", "detected"),
    **_each("resultqualityobservedvaluebelowloq", "not detected"),
    **_each("resultvalid", "valid"),
    **_each("statistic statistictype statisticalbase statisticalbasecode resultstatisticalbase", "statistic"),
    **_each("monitoringlocationcode", "location code"),
    **_each("usgspcode", "code"),
    **_each("activityid activityidentifier activityactivityidentifier", "activity"),
    **_each(
        "depth depthm dybde sampledepth activitydepthheightmeasuremeasurevalue activitydepthheightmeasure", "depth"
    ),
    **_each(
        "matrix medium mediumcd activitymedianame activitymedia activitytypecode resultstatusidentifier "
        "resultmeasurestatusidentifier activitytype sampletype purpose samplematerialtype lbsupport libellesupport",
        "kind",
    ),
    **_each(
        "qcbatch lotcq batch dilution method methods norm cas casno casnumber mcl limit limits guideline "
        "standard uncertainty comment comments "
        "notes symbol formula",
        "aside",
    ),
}
# Words that leave the role of a column as it is: `DMR Value`, `Parameter Description`.
BESIDE_A_ROLE = _folded(
    "dmr name description desc label pref text reported observed numeric and libellé nom symbole symbool omschrijving"
)

# The parameter codes of the U.S. Geological Survey, as headings.
_AS_CACO3 = "(mg/L as CaCO3)"
USGS_CODES = {
    "00010": "temperature (degC)", "00060": "flow (cfs)", "00400": "pH field", "00403": "pH lab",
    "00915": "Ca dissolved (mg/L)", "00925": "Mg dissolved (mg/L)", "00930": "Na dissolved (mg/L)",
    "00935": "K dissolved (mg/L)", "00940": "Cl dissolved (mg/L)", "00945": "SO4 dissolved (mg/L)",
    "00950": "fluoride dissolved (mg/L)", "00955": "SiO2 dissolved (mg/L)", "01046": "Fe dissolved (ug/L)",
    "01056": "Mn dissolved (ug/L)", "01106": "Al dissolved (ug/L)", "71870": "Br dissolved (mg/L)",
    "00608": "NH4-N dissolved (mg/L)", "00613": "NO2-N dissolved (mg/L)", "00618": "NO3-N dissolved (mg/L)",
    "00631": "NOx-N dissolved (mg/L)", "00671": "PO4-P dissolved (mg/L)",
    "00410": f"alkalinity field total {_AS_CACO3}", "00419": f"alkalinity field total {_AS_CACO3}",
    "39086": f"alkalinity field dissolved {_AS_CACO3}", "39036": f"alkalinity field dissolved {_AS_CACO3}",
    "90410": f"alkalinity lab total {_AS_CACO3}", "29801": f"alkalinity lab dissolved {_AS_CACO3}",
    "00440": "HCO3 total (mg/L)", "00450": "HCO3 total (mg/L)", "00453": "HCO3 dissolved (mg/L)",
    "00445": "CO3 total (mg/L)", "00447": "CO3 total (mg/L)", "00452": "CO3 dissolved (mg/L)",
}  # fmt: skip
