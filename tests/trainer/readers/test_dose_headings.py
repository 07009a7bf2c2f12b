"""Doses under headings that say what they are for, or under one bare word beside the other insulin."""

import pytest

from support.importing import import_contents

# The first columns of a logbook in each language, and its ways to head the insulin that is taken for a meal.
FOR_MEALS = {
    "Date;Time;Carbs;Correction": "Meal insulin, Insulin for carbs, Carb bolus, Food dose, Dose for carbs, "
    "Units for carbs, Insulin to cover carbs, Insulin (carbs), Carb coverage, Nutritional insulin, Humalog for carbs, "
    "Rapid for carbs, Carb QA, InsulinForCarbs, Insulin per meal, Meal ins., Meal 1 carb bolus",
    "Datum;Uhrzeit;KH;Korrektur": "Essensbolus, Insulin für KH, Insulin zur Mahlzeit, BE-Insulin, KE-Bolus, IE für BE",
    "Date;Heure;Glucides;Correction": "Insuline pour les glucides, Bolus alimentaire, Dose pour manger",
    "Fecha;Hora;Carbohidratos;Corrección": "Insulina para los hidratos, Insulina con las comidas, Dosis para HC",
    "Data;Ora;Carboidrati;Correzione": "Insulina ai pasti, Insulina per i carboidrati, Bolo alimentare",
    "Data;Hora;Carboidratos;Correção": "Insulina das refeições, Insulina para carboidratos, Bolus alimentar",
    "Datum;Tijd;Koolhydraten;Correctie": "Insuline voor koolhydraten, Insuline bij het eten, Eetbolus",
    "Data;Godzina;Węglowodany;Korekta": "Insulina doposiłkowa, Bolus posiłkowy, Bolus na WW",
    "Datum;Tid;Kolhydrater;Korrigering": "Måltidsdos, Insulin till maten, Insulin för kolhydrater",
    "Dato;Klokkeslæt;Kulhydrater;Korrektion": "Insulin til kulhydrater, Insulin ved måltid",
    "Dato;Klokkeslett;Karbohydrater;Korreksjon": "Insulin til mat, Insulin for karbohydrater",
    "Päivämäärä;Kellonaika;Hiilihydraatit;Korjaus": "Ateriabolus, Insuliini aterialle, Hiilari-insuliini",
}
TWINS = (
    "Rapid;Long, Fast;Slow, Short;Long, Quick;Background, Short;Lantus, Humalog;Slow, Insulin;Slow, Clear;Cloudy, "
    "QA;BI, Soluble;Isophane, Prandial;Basal, Short-term;Long-term, Clear insulin;Cloudy insulin, Kurz;Lang, "
    "Schnell;Basis, Klar;Trüb, Courte;Longue, Corta;Larga, Veloce;Lenta, Curta;Longa, Snel;Traag, Szybka;Wolna, "
    "Snabb;Lång, Hurtig;Langsom, Rask;Treg, Pika;Pitkä, Nopea;Hidas"
)


def events(tmp_path, header, row):
    result = import_contents(tmp_path, f"{header}\n2026-03-14;07:30;{row}\n")
    return ", ".join(row[21:] for row in result.rows), result.said


@pytest.mark.parametrize(
    ("others", "heading"), [(others, one) for others, listed in FOR_MEALS.items() for one in listed.split(", ")]
)
def test_a_meal_s_dose_adds_to_its_correction(tmp_path, others, heading):
    assert events(tmp_path, f"{others};{heading}", "45;1;4")[0] == "bolus 5, carbs 45"


@pytest.mark.parametrize("pair", TWINS.split(", "))
def test_twins_are_a_rapid_and_a_long_acting_dose(tmp_path, pair):
    found = events(tmp_path, f"Date;Time;{pair}", "4,5;14")[0]
    assert [event.split()[:2] for event in found.split(", ")] == [["basal", "14"], ["bolus", "4.5"]]


@pytest.mark.parametrize(
    ("header", "row", "expected"),
    [
        ("Carbs for bolus;Bolus", "45;4", "bolus 4, carbs 45"),
        ("Food dose;Insulin for BG", "4;1", "bolus 5"),
        ("Food dose;Insulin for highs;Carbs for low", "4;1;15", "bolus 5, carbs 15"),
        ("Dose for exercise;Carbs for exercise", "1;20", "bolus 1, carbs 20"),
        ("Clear;Cloudy", "4;14", "basal 14 nph, bolus 4"),
        ("Fast;Correction;Slow", "4;1;14", "basal 14, bolus 5"),
        ("Fast;Lantus", "4;", "bolus 4"),
        ("Type;Units", "Slow;14", "basal 14"),
        ("Carbs;Type;Insulin", "45;Slow;4", "bolus 4, carbs 45"),
    ],
)
def test_what_is_read(tmp_path, header, row, expected):
    assert events(tmp_path, f"Date;Time;{header}", row)[0] == expected


@pytest.mark.parametrize(
    ("header", "row", "expected", "named"),
    [
        ("Fast;Lantus", "5,6;14", "basal 14 glargine", "'Fast'"),  # a fasting reading
        ("Fast;Lantus", "75;14", "basal 14 glargine", "'Fast'"),
        ("Glucose;Fast", "110;16", "fingerstick 110", "'Fast'"),  # hours without food
        ("Bolus;Fast;Slow", "4;15;40", "bolus 4", "'Fast', 'Slow'"),  # two sorts of carbs
        ("Total insulin;Fast;Slow", "18;4;14", "basal 14, bolus 4", "'Total insulin'"),
        ("Bolus;Rescue dose", "4;15", "bolus 4", "'Rescue dose'"),
        ("BE;IE/BE;Insulin für 1 BE", "4;1,5;1,5", "carbs 48", "'IE/BE', 'Insulin für 1 BE'"),
    ],
)
def test_what_only_sounds_like_a_dose_is_left_and_named(tmp_path, header, row, expected, named):
    found, said = events(tmp_path, f"Date;Time;{header}", row)
    assert found == expected and f"not read: {named};" in said


def test_twins_for_each_meal(tmp_path):
    result = import_contents(tmp_path, "Date,Fast AM,Slow AM,Fast PM,Slow PM\n2026-03-14,4,10,5,12")
    assert [f"{row[11:16]}{row[20:]}" for row in result.rows] == [
        "07:30 basal 10",
        "07:30 bolus 4",
        "18:30 basal 12",
        "18:30 bolus 5",
    ]
