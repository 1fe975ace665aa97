"""What words in headers and cells suggest.

A column is judged by what its cells hold, and these words only settle what those leave open. So a
word that is missing here leads to a refusal or a warning, and not to silence.
"""

import re
import unicodedata
from enum import IntEnum, auto
from functools import lru_cache

from reliplan.tables.cells import Cell, Formatted, as_text

NOTHING = frozenset(("-", "--", "\u2013", "—", "n/a", "na", "#n/a", "nan", "nat", "null", "none"))


class State(IntEnum):
    """What a row says of its units at its time."""

    FAILED = auto()
    RUNNING = auto()
    # Failed at some age before the time: left-censored.
    BEFORE = auto()
    # Failed between `failed_after` and the time: interval-censored.
    BETWEEN = auto()


def folded(text: str) -> str:
    """Drop a text's case and the accents of its Latin letters."""
    if text.isascii():
        return text.lower()
    bare = re.sub("(?<=[a-z])[\u0300-\u036f]+", "", unicodedata.normalize("NFKD", text.casefold()))
    return unicodedata.normalize("NFC", bare)


def word(cell: Cell) -> str:
    """Give a cell as a word or a code, so that 1, 1.0 and 1,00 are the same."""
    text = folded(as_text(cell.value if isinstance(cell, Formatted) else cell))
    whole = re.fullmatch(r"(-?\d)(?:[.,]0+)?(?:e\+?0+)?", text)
    return whole[1] if whole else text


@lru_cache(maxsize=4096)
def spaced(text: str) -> str:
    """Give a text as plain words with single spaces, however it joins them."""
    text = re.sub("(?<=[a-z])(?=[A-Z])", " ", text[:300])
    return " ".join(re.findall(r"[^\W\d_]+|\d+|#", folded(text)))


# Yes and no, which mean the opposite under `censored` of what they mean under `failed`.
ANSWERS = {
    text: answer
    for answer, texts in (
        (True, "1 yes y true t x ✓ ✔ ja j wahr waar oui vrai si sim verdadero vero да истина 是"),
        (False, "0 no n false nein falsch nee onwaar non faux nao falso нет ложь 否"),
    )
    for text in texts.split()
}
# These say what happened, under any header.
_OUTCOMES = {
    text: state
    for state, texts in {
        State.FAILED: "failed,failure,failures,fail,broken,broke,dead,died,death,defective,faulty,"
        "breakdown,uncensored,not censored,exact,corrective,corrective maintenance,ausgefallen,"
        "ausfall,defekt,defaillant,defaillance,panne,en panne,fallo,falla,fallado,averia,averiado,"
        "falha,falhou,guasto,defect,отказ,故障,失效",
        State.RUNNING: "censored,right censored,suspended,suspension,suspensions,survived,"
        "survivor,survivors,surviving,running,working,operating,operational,active,in service,"
        "in operation,"
        "in use,alive,ok,not failed,no failure,unfailed,pass,passed,runout,run out,preventive,"
        "preventative,preventive maintenance,preventive replacement,zensiert,in betrieb,lauft,"
        "intakt,censure,en service,censurado,en servicio,funcionando,suspendido,suspenso,"
        "in servizio,funzionante,in bedrijf,работает",
        State.BEFORE: "left censored",
        State.BETWEEN: "interval censored",
    }.items()
    for text in texts.split(",")
}


def outcome(text: str) -> State | None:
    """Give the state that a word names beyond doubt."""
    return None if "?" in text else _OUTCOMES.get(spaced(text).removeprefix("still "))


def _words(whole: str, parts: str = "") -> re.Pattern[str]:
    """Match any of `whole` as a word, or any of `parts` within one; _ stands for a space."""
    options = [rf"\b(?:{'|'.join(whole.split())})s?\b", *parts.split()]
    return re.compile("|".join(options).replace("_", " "))


# Words of cells or headers, as `spaced` gives them.
FAILING = _words(
    "dead died death broken? fallo falla falha panne",
    "fail fault defe[ck]t breakdown ausf[ae]l ausgefall defaill averia guast awari отказ 故障 失效",
)
SURVIVING = _words(
    "running working alive ok active pass(ed)? intact healthy good run_?out in_(service|use) still"
    " in_operation operational no_(fail|fault|defect)[a-z]* not_fail[a-z]* nff end_of_(test|study)"
    " in_betrieb lauft en_servic(e|io) in_servizio in_bedrijf",
    "cens[ou]r zensi suspen surviv unfail withdr[ae]w funcion fonctionn funzion работа",
)
RETIRED = _words("sold retired scrapped decommissioned obsolete lost removed")
PLANNED = _words(
    "pm ppm planned scheduled routine inspection upgrade retrofit overhaul calibration",
    r"prevent praventiv predictiv \bgeplant wartung inspektion cancel duplicate reject storn",
)
STATUS = _words(
    "state stato estado etat result(at|ado)? condition outcome event reason delta dead flag"
    " disposition grund motif motivo esito",
    "status statut zustand ergebnis ereignis cens zens suspen surviv состояние статус 状态 状態",
)
MODE = _words(
    "mode cause mechanism modo causa", r"ursache (fail|fault|damage|defect)\w*_\w\w ausfallart"
)
COUNT = _words(
    "n qty count number num no nb nbr # units pcs pieces ea weight items cases copies multiplicity"
    " population (group|batch|lot|sample)_size nombre qte cant antal aantal kpl stk ilosc adet",
    "quanti freq anzahl menge stuck haufig cantidad liczba колич 数量 台数 個数",
)
EARLIER = _words(
    "from onset first left lower low last previous prior since von desde tl t_0 l",
    "entry enter start begin trunc initial inspe[ck] debut inicio inizio eintritt letzte pruf",
)
LATER = _words("to right upper high next end stop until bis hasta fin ende found tr r 2")
ASSET = _words(
    "asset serial sn s_n id unit tag machine system equipment vehicle truck engine device pump"
    " turbine aircraft tail vin subject anlage maschine gerat equipo maquina",
    "serien fahrzeug",
)
MONEY = _words("price cost coste?o? cout prix precio fee spend", "kosten preis")
UNIT = _words(
    "unit uom uo_m u_m unite unidade? unita eenheid enhet", "einheit jednostk единиц 单位 単位"
)
CURRENCY = _words("ccy curr devise moneda moeda valuta divisa", "currenc wahrung walut валют")
REMARK = _words("note comment remark description text observation", "bemerk kommentar beschreib")
# Subjects that have no bearing on any result.
UNRELATED = _words(
    "site location plant region country city area zone building room farm field line bay station"
    " position side depot fleet customer client owner operator technician engineer inspector crew"
    " team shift department supplier vendor manufacturer maker make brand model version revision"
    " rev firmware batch lot group family class grade series material colou?r size duty application"
    " environment climate sex gender treatment name label ref reference index row item_no sku pn"
    " part component design variant drawing order ticket serial id tag phase priority severity"
    " temp temperature voltage volt current load stress pressure speed rpm humidity power capacity"
    " rating mass kg length width height diameter latitude longitude warranty stock moq page level"
    " pos item$ rack slot shelf channel cell floor hall circuit feeder chamber rig cavity"
    " sample specimen year_of model_year s_n p_n by$"
    " werk ort standort kunde hersteller lieferant modell charge linie lieu"
    " usine fournisseur fabricant modele sitio planta ubicacion proveedor fabricante modelo lote"
    r" (pump|motor|product|equipment|unit|machine|asset|bearing|valve)_type",
    "serien temperatur",
)
