"""What CareLink's rows mean, in old pumps and new, and in a language that glycast has no words of."""

import csv
import io
import re

import pytest

from support.importing import import_contents, therapy_of

WIZARD = (
    "BWZ Estimate (U),BWZ Target High BG (mg/dL),BWZ Target Low BG (mg/dL),BWZ Carb Ratio (g/U),"
    "BWZ Insulin Sensitivity (mg/dL/U),BWZ Carb Input (grams),BWZ BG Input (mg/dL),BWZ Correction Estimate (U),"
    "BWZ Food Estimate (U),BWZ Active Insulin (U)"
)
PUMP = (
    "Temp Basal Amount,Temp Basal Type,Temp Basal Duration (h:mm:ss),Bolus Type,Bolus Volume Selected (U),"
    "Bolus Volume Delivered (U),Bolus Duration (h:mm:ss),Prime Type,Prime Volume Delivered (U)"
)
SENSOR = "Sensor Calibration BG (mg/dL),Sensor Glucose (mg/dL),ISIG Value"
NEW = (
    f"Index,Date,Time,New Device Time,BG Source,BG Reading (mg/dL),Linked BG Meter ID,Basal Rate (U/h),{PUMP},Alarm,"
    f"Suspend,Rewind,{WIZARD},BWZ Status,{SENSOR},Event Marker,Bolus Number,Bolus Cancellation Reason,Bolus Source"
)
OLD = (
    f"Index,Date,Time,Timestamp,New Device Time,BG Reading (mg/dL),Linked BG Meter ID,{PUMP},Suspend,Rewind,{WIZARD},"
    f"Alarm,{SENSOR},Daily Insulin Total (U),Raw-Type,Raw-Values"
)
FIELDS = {
    "bg": "BG Reading", "source": "BG Source", "rate": "Basal Rate", "temp": "Temp Basal Amount",
    "temp_type": "Temp Basal Type", "lasts": "Temp Basal Duration", "selected": "Bolus Volume Selected",
    "given": "Bolus Volume Delivered", "over": "Bolus Duration", "number": "Bolus Number", "state": "Suspend",
    "primed": "Prime Volume", "ratio": "BWZ Carb Ratio", "isf": "BWZ Insulin Sens", "carbs": "BWZ Carb Input",
    "calibration": "Sensor Calibration", "sg": "Sensor Glucose", "raw": "Raw-Type", "values": "Raw-Values",
    "daily": "Daily Insulin", "active": "BWZ Active",
}  # fmt: skip


def export(header, *rows, is_foreign=False):
    """Each row is a time and `name=value` pairs. A new pump's file has the newest first."""
    names, lines = header.split(","), []
    for row in rows:
        clock, *pairs = row.split("; ")
        cells = ["0", "2026/03/14", f"{clock}:00"] + [""] * (len(names) - 3)
        for field, _, value in (pair.partition("=") for pair in pairs):
            cells[next(at for at, name in enumerate(names) if name.startswith(FIELDS[field]))] = value
        lines.append(cells)
    if is_foreign:  # every word but those that no language translates
        names = [re.sub(r"\b(?!mg|dL|mm|ss|ISIG)[A-Za-z]{2,}", "qx", name) for name in names]
    csv.writer(text := io.StringIO()).writerows([names, *(lines if header == OLD else reversed(lines))])
    return text.getvalue()


def events(tmp_path, header, *rows, is_foreign=False):
    result = import_contents(tmp_path, export(header, *rows, is_foreign=is_foreign))
    return ", ".join(f"{row[11:16]} {row[21:].replace('basal_rate', 'rate')}" for row in result.rows)


HALF = "temp=50; temp_type=Percent; lasts=01:00:00"


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (
            ["08:00; rate=1", f"09:00; {HALF}", "09:00; rate=0.5", "10:00; rate=1"],
            "08:00 rate 1, 09:00 rate 0.5, 10:00 rate 1",
        ),
        (
            ["08:00; rate=1", f"09:00; {HALF}", "09:00; rate=1", "10:00; rate=1"],
            "08:00 rate 1, 09:00 rate 0.5 60, 10:00 rate 1",
        ),
        ([f"09:00; {HALF}", "09:00; rate=0.425", "10:00; rate=0.875"], "09:00 rate 0.425, 10:00 rate 0.875"),
        (
            ["08:00; rate=1", "09:00; temp=2; temp_type=Rate; lasts=02:00:00", "09:00; rate=2", "09:30; rate=1"],
            "08:00 rate 1, 09:00 rate 2, 09:30 rate 1",
        ),
        (
            ["08:00; rate=1", f"09:00; {HALF}", "09:10; state=USER_SUSPEND", "09:20; state=NORMAL_PUMPING"],
            "08:00 rate 1, 09:00 rate 0.5 60, 09:10 rate 0 1440, 09:20 rate 0.5 40, 10:00 rate 1",
        ),
        (
            ["19:00; selected=4; over=02:00:00; number=7", "19:30; selected=4; given=1; over=02:00:00; number=7"],
            "19:00 bolus 0.5, 19:15 bolus 0.5",
        ),
        (
            [
                "19:00; selected=1; number=7",
                "19:00; selected=1; given=1; number=7",
                "19:00; selected=2; number=7",
                "19:30; selected=2; given=2; over=00:30:00; number=7",
            ],
            "19:00 bolus 1, 19:00 bolus 1, 19:15 bolus 1",
        ),
        (
            ["00:10; selected=2; given=2; over=00:05:00; number=7", "08:00; selected=3; number=8", "09:00; primed=9"],
            "00:05 bolus 2",
        ),
        (
            [
                "07:00; bg=110; source=BG_READIN_RECEIVED",
                "07:02; bg=110; source=BG_SENT_FOR_CALIB",
                "07:12; calibration=110",
                "12:00; calibration=150",
            ],
            "07:00 fingerstick 110, 12:00 fingerstick 150",
        ),
    ],
)
def test_a_new_pump(tmp_path, rows, expected):
    assert events(tmp_path, NEW, *rows) == expected


@pytest.mark.parametrize("is_foreign", [False, True])
def test_a_paradigm_pump(tmp_path, is_foreign):
    rows = (
        "06:00; raw=BasalProfileStart; values=PATTERN_NAME=standard, PROFILE_INDEX=1, RATE=0.8, START_TIME=21600000",
        "07:00; temp=50; temp_type=qx; lasts=00:30:00; raw=ChangeTempBasalPercent",
        "08:00; state=qx; values=ENABLE=user_suspend, PRE_ENABLE=normal_pumping",
        "08:20; state=qx; values=ENABLE=normal_pumping, PRE_ENABLE=user_suspend",
        "09:00; bg=110",
        "09:01; carbs=45; active=2",
        "09:02; selected=2; given=2; over=00:30:00",
        "09:05; sg=120; calibration=110",
    )
    assert events(tmp_path, OLD, *rows, is_foreign=is_foreign) == (
        "06:00 rate 0.8, 07:00 rate 0.4 30, 07:30 rate 0.8, 08:00 rate 0 1440, 08:20 rate 0.8, 09:00 fingerstick 110, "
        "09:01 carbs 45, 09:02 bolus 1, 09:05 cgm 120, 09:17 bolus 1"
    )


def test_a_new_pump_in_an_unknown_language(tmp_path):
    rows = ("08:00; rate=1", "09:00; bg=110; carbs=45", "09:01; selected=4; given=4", "09:05; sg=120")
    assert events(tmp_path, NEW, *rows, is_foreign=True) == events(tmp_path, NEW, *rows) != ""


@pytest.mark.parametrize("word", ["Resume", "Fortsetzen", "Hervatten", "Reprise", "Reanudar", "Riprendi", "Återuppta"])
def test_a_resume_ends_a_suspend(tmp_path, word):
    assert events(tmp_path, OLD, "08:00; state=Suspended", f"08:20; state={word}") == "08:00 rate 0 20"


def test_settings_come_from_the_bolus_wizard(tmp_path):
    rows = [f"{hour}:00; carbs=40; ratio={ratio}; isf=45" for hour, ratio in ((10, 8), (12, 10), (18, 12))]
    assert therapy_of(tmp_path, export(OLD, *rows, "23:59; daily=38.5")) == (45, 10, 38.5)
    in_mmol = export(NEW, "10:00; carbs=4; ratio=1.5; isf=2.5").replace("mg/dL", "mmol/L")
    in_exchanges = in_mmol.replace("g/U", "U/Ex").replace("grams", "exchanges")
    assert therapy_of(tmp_path, in_exchanges, exchange_grams=12) == (45, 8, None)


@pytest.mark.parametrize(
    "header",
    [
        "Index;Date;Heure;Horodatage;Glycémie (mg/dl);Débit basal temp. (U/h);Durée basal temp. (hh:mm:ss);"
        "Volume du bolus programmé (U);Volume du bolus délivré (U);Durée du bolus (hh:mm:ss);"
        "Glucides AB (grammes);Calibration capteur (mg/dl);Glycémie capteur (mg/dl);Valeur ISIG",
        "Índice;Fecha;Hora;Marca de tiempo;Lectura de GS (mg/dl);Cantidad basal temporal (U/h);"
        "Duración basal temporal (hh:mm:ss);Volumen de bolus seleccionado (U);Volumen de bolus administrado (U);"
        "Duración del bolus (hh:mm:ss);Entrada de hidratos de carbono BWZ (gramos);"
        "GS de calibración del sensor (mg/dl);Glucosa del sensor (mg/dl);Valor ISIG",
        "Indice;Data;Ora;Data e ora;Valore glicemia (mg/dl);Quantità basale temporanea (U/h);"
        "Durata basale temporanea (hh:mm:ss);Volume bolo selezionato (U);Volume bolo erogato (U);"
        "Durata bolo (hh:mm:ss);Carboidrati BWZ (grammi);Glicemia calibrazione sensore (mg/dl);"
        "Glucosio sensore (mg/dl);Valore ISIG",
        "Indeks;Data;Godzina;Znacznik czasu;Odczyt glikemii (mg/dl);Baza tymczasowa (j./h);"
        "Czas trwania bazy tymczasowej (gg:mm:ss);Wybrana objętość bolusa (j.);Podana objętość bolusa (j.);"
        "Czas trwania bolusa (gg:mm:ss);Kalkulator bolusa: węglowodany (gramy);"
        "Glikemia do kalibracji sensora (mg/dl);Glukoza z sensora (mg/dl);Wartość ISIG",
        "Index;Datum;Tid;Tidsstämpel;BS-värde (mg/dl);Temporär basal (E/h);"
        "Varaktighet temporär basal (hh:mm:ss);Vald bolusvolym (E);Tillförd bolusvolym (E);"
        "Bolusduration (hh:mm:ss);Bolusguide kolhydrater (gram);Sensorkalibrering BS (mg/dl);"
        "Sensorglukos (mg/dl);ISIG-värde",
        "Indeks;Dato;Tid;Tidsstempel;BS-avlesning (mg/dl);Midlertidig basal (E/t);"
        "Varighet midlertidig basal (tt:mm:ss);Valgt bolusvolum (E);Levert bolusvolum (E);"
        "Bolusvarighet (tt:mm:ss);Karbohydrater (gram);Sensorkalibrering (mg/dl);Sensorglukose (mg/dl);"
        "ISIG-verdi",
        "Indeksi;Päivämäärä;Aika;Aikaleima;VS-lukema (mg/dl);Tilapäinen basaali (U/h);"
        "Tilapäisen basaalin kesto (hh:mm:ss);Valittu bolusmäärä (U);Annosteltu bolusmäärä (U);"
        "Boluksen kesto (hh:mm:ss);Hiilihydraatit (g);Sensorin kalibrointi (mg/dl);Sensorin glukoosi (mg/dl);"
        "ISIG-arvo",
    ],
    ids=["fr", "es", "it", "pl", "sv", "no", "fi"],
)
def test_a_file_that_lost_columns_is_read_by_its_words(tmp_path, header):
    """The headings are translations, not quotations."""
    rows = ("08:00;;118", "08:02;;;;;4,5;4,5", "08:03;;;;;;;;45", "16:00;;;0,35;02:00:00", "17:00;;;;;;;;;;120;22")
    result = import_contents(tmp_path, header + "".join(f"\n1;14.03.26;{row}" for row in rows))
    expected = ["fingerstick 118", "bolus 4.5", "carbs 45", "basal_rate 0.35 120", "cgm 120"]
    assert [row[21:] for row in result.rows] == expected
