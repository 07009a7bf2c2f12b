"""Vendors' files in other languages, which are known by their layout, and what their rows and settings mean."""

import re

import pytest

from support.importing import import_contents, therapy_of

LIBREVIEW = (
    "Device,Serial Number,Device Timestamp,Record Type,Historic Glucose mg/dL,Scan Glucose mg/dL,Non-numeric Rapid,"
    "Rapid-Acting Insulin (units),Non-numeric Food,Carbohydrates (grams),Carbohydrates (servings),Non-numeric Long,"
    "Long-Acting Insulin (units),Notes,Strip Glucose mg/dL,Ketone mmol/L,Meal Insulin (units),"
    "Correction Insulin (units),User Change Insulin (units)"
)
# Each file, with the events that it holds.
EXPORTS = {
    "libreview": (
        f"{LIBREVIEW}\nL,S,14-03-2026 08:00,0,101,,,,,,,,,,,,,,\nL,S,14-03-2026 08:01,4,,,,4,,,,,14,,,,,,\n"
        "L,S,14-03-2026 08:02,5,,,,,,45,,,,,,,,,\nL,S,14-03-2026 08:03,2,,,,,,,,,,,99,,,,\n",
        "cgm 101, basal 14, bolus 4, carbs 45, fingerstick 99",
    ),
    "libre desktop": (
        "ID\tTime\tRecord Type\tHistoric Glucose (mg/dL)\tScan Glucose (mg/dL)\tNon-numeric Rapid\t"
        "Rapid-Acting Insulin\t"
        "Non-numeric Food\tCarbohydrates (grams)\tNon-numeric Long\tLong-Acting Insulin\tNotes\tStrip Glucose (mg/dL)\t"
        "Ketone (mmol/L)\n1\t2026/03/14 08:00\t1\t\t101\n2\t2026/03/14 08:01\t4\t\t\t\t4\t\t45\t\t14\n",
        "cgm 101, basal 14, bolus 4, carbs 45",
    ),
    "clarity": (
        "Index,Timestamp (YYYY-MM-DDThh:mm:ss),Event Type,Event Subtype,Patient Info,Device Info,Source Device ID,"
        "Glucose Value (mg/dL),Insulin Value (u),Carb Value (grams),Duration (hh:mm:ss),Rate (mg/dL/min),"
        "Transmitter Time,Transmitter ID\n1,,Varning,Hög,,,p,250,,,,,,\n2,2026-03-14T08:00:00,EGV,Lågt,,,p,Lågt,"
        ",,,,300,T\n"
        "3,2026-03-14T08:01:00,Insulina,Długo działająca,,,p,,14,,,,,\n4,2026-03-14T08:02:00,qx,,,,p,,,45,,,,\n"
        "5,2026-03-14T08:03:00,qxqx,,,,p,99,,,,,,T\n6,2026-03-14T08:04:00,Liikunta,Raskas,,,p,,,,00:30:00,,,\n",
        "cgm 40 low, basal 14, carbs 45, fingerstick 99, exercise 30 intense",
    ),
    "mysugr": (
        "Date,Time,Tags,Blood Sugar Measurement (mg/dL),Insulin Injection Units (Pen),Basal Injection Units,"
        "Insulin Injection Units (pump),Insulin (Meal),Insulin (Correction),Temporary Basal Percentage,"
        'Temporary Basal Duration,"Meal Carbohydrates (Grams, Factor 1)",Meal Descriptions,Activity Duration,'
        '"Activity Intensity (1: Cosy, 2: Ordinary, 3: Demanding)"\n14 mar 2026,08:00:00,,101,5,14,,4,1,,,45,,,\n',
        "basal 14, bolus 5, carbs 45, fingerstick 101",
    ),
    "accu-chek": (
        "Date;Time;Result;Unit;Temperature warning;Out of target range;Other;Before meal;After meal;Control test\n"
        "14.03.2026;08:00;101;mg/dl; ; ; ;X; ; ;\n14.03.2026;09:00;48;mg/dl; ; ; ; ; ;X;\n"
        "14.03.2026;10:00;HI;mg/dl; ;X; ; ; ; ;\n",
        "fingerstick 101, fingerstick 600 high",
    ),
    "contour": (
        "#,Date and Time,BGValue[mmol/L],Meal Marker,Data Source,Notes,Activity,Meal[g],Medication,Location\n"
        '1,14.03.2026 08.00.12,"6,0",Fasting,Meter,,,45,,\n2,14.03.2026 09.00.00,"2,4",Kontrol,Meter,,,,,\n',
        "carbs 45, fingerstick 108.1",
    ),
    "glooko bolus": (
        "Timestamp,Insulin Type,Blood Glucose Input (mg/dl),Carbs Input (g),Carbs Ratio,Insulin Delivered (U),"
        "Initial Delivery (U),Extended Delivery (U),Serial Number\n14.03.2026 08:00,Normal,140,45,10,5,3,2,S\n"
        "14.03.2026 22:00,Tresiba,,,,14,,,S\n",
        "bolus 5, carbs 45, basal 14 degludec",
    ),
    "glooko basal": (
        "Timestamp,Insulin Type,Duration (minutes),Percentage (%),Rate,Insulin Delivered (U),Serial Number\n"
        "14.03.2026 08:00,Gepland,60,,0.9,,S\n14.03.2026 09:00,Onderbreken,20,,,,S\n",
        "basal_rate 0.9, basal_rate 0 20",
    ),
}


def events(tmp_path, *contents, **options):
    result = import_contents(tmp_path, *contents, **options)
    return ", ".join(row[21:] for row in result.rows) or result.said


@pytest.mark.parametrize("is_foreign", [False, True])
@pytest.mark.parametrize("vendor", EXPORTS)
def test_a_vendor_is_known_by_its_layout_in_any_language(tmp_path, vendor, is_foreign):
    (header, _, rows), expected = EXPORTS[vendor][0].partition("\n"), EXPORTS[vendor][1]
    if is_foreign:  # every word but the units and the form of a time
        header = re.sub(r"\b(?!mg|d[lL]\b|mm|ss\b|min)[A-Za-z]{2,}", "ωψχξ", header)
    assert events(tmp_path, f"{header}\n{rows}") == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "Timestamp del dispositivo,Tipo di registrazione,Storico del glucosio mg/dL,"
            "Insulina ad azione rapida (unità),"
            "Insulina ad effetto prolungato (unità)\n14-03-2026 08:00,0,101,,\n14-03-2026 08:01,4,,4,14",
            "cgm 101, basal 14, bolus 4",
        ),
        ("Znacznik czasu,Wartość glukozy CGM (mg/dl),Numer seryjny\n14.03.2026 08:00,2001,S", "cgm 400 high"),
        (
            "Zeitstempel,Name,Intensität,Dauer (Minuten),Verbrannte Kalorien\n14.03.2026 08:00,Rad,Hoch,40,300",
            "exercise 40 intense",
        ),
        (
            "Zeitstempel,Name,Wert,Insulin-Typ\n14.03.2026 08:00,Pen,4,\n14.03.2026 22:00,Toujeo,9,",
            "bolus 4, basal 9 glargine",
        ),
        (
            "Timestamp,Name,Value,Insulin Type\n2026-03-14 08:00,Ozempic,1,\n2026-03-14 09:00,Afrezza,8,",
            "bolus 8 inhaled",
        ),
        (
            "DateTimeFormatted,glucose,carbs,carb_bolus,correction_bolus,basal,basal_is_rate,is_sensor,timezone\n"
            "2026-03-14 08:00:00,0.0,0.0,2.0,2.0,0.9,true,false,Asia/Tokyo\n2026-03-14 09:00:00,110,0,0,0,14,"
            "false,true,Asia/Tokyo",
            "basal_rate 0.9, bolus 4, basal 14, cgm 110",
        ),
        (
            "PatientInfoField\tPatientInfoValue\tGlucoseInternalTime\tGlucoseDisplayTime\tGlucoseValue\t"
            "MeterInternalTime\t"
            "MeterDisplayTime\tMeterValue\tEventLoggedDisplayTime\tEventTime\tEventType\tEventDescription\n"
            "Id\t{1}\t2026-03-14 16:00:00\t2026-03-14 08:00:00\tLow\t2026-03-14 18:00:00\t2026-03-14 10:00:00\t99\t"
            "2026-03-14 13:00:00\t2026-03-14 12:00:00\tCarbs\tCarbs 45 grams\n"
            "\t\t2026-03-14 16:05:00\t2026-03-14 08:05:00\t101\t\t\t\t\t2026-03-14 12:01:00\tInsulin\t"
            "Insulin 4.50 units\n",
            "cgm 40 low, cgm 101, fingerstick 99, carbs 45, bolus 4.5",
        ),
        (
            '<Patient><GlucoseReadings><Glucose InternalTime="2026-03-14 16:00:00" DisplayTime="2026-03-14 08:00:00" '
            'Value="101"/></GlucoseReadings></Patient>',
            "cgm 101",
        ),
        (
            "Sensorid\tnr\tUnixTime\tYYYY-mm-dd-HH:MM:SS\tTZ\tMin\tmmol/L\tRate\tChangeLabel\n"
            "3MH\t8\t1773475200\t2026-03-14-11:00:00\t3\t600\t6.0\t+0.49\tSTABLE",
            "cgm 108.1",
        ),
        (
            "Source\tnr\tUnixTime\tYYYY-mm-ddTHH:MM:SS\tTZ\tValue\tLabel\n0\t1\t1773475200\t"
            "2026-03-14T09:00:00\t1\t45\tCarbohydra\n"
            "0\t2\t1773475260\t2026-03-14T09:01:00\t1\t9\tLong Insuli",
            "carbs 45, basal 9",
        ),
    ],
)
def test_export(tmp_path, text, expected):
    assert events(tmp_path, text) == expected


def test_yourloops_counts_a_meal_s_bolus_once(tmp_path):
    tables = {
        "type,delivered,required,insulinOnBoard,prescriptor": "normal,4,5,9.1,manual",
        "carbsValue,carbUnit,bolus.delivered,bolus.insulinOnBoard,recommended.net": "40,grams,4,9.1,5",
        "confirmedCarbs,prescriptor,recommendedCarbs": "15,auto,20",
        "duration_in_milliseconds,rate,deliveryType": "300000,0.9,automated",
        "value,units,cgmModel": "101,mg/dL,G6",
        "duration.value,duration.unit,reportedIntensity": "3600,seconds,medium",
    }
    files = (f"timestamp,timezoneOffSet,{head}\n2026-03-14T08:00:00Z,60,{row}" for head, row in tables.items())
    assert events(tmp_path, *files) == "basal_rate 0.9 5, bolus 4, carbs 15, carbs 40, exercise 60, cgm 101"


def test_a_sensor_s_values_typed_as_a_meter_s_are_dropped_whatever_the_reader(tmp_path):
    sensor = "".join(f"2026-03-14 08:{minute:02},{100 + minute},S\n" for minute in range(0, 60, 5))
    meter = "".join(f"{row[:-1]},S\n" for row in sensor.splitlines()[:5]) + "2026-03-14 08:50,150,M,S\n"
    result = import_contents(
        tmp_path,
        f"Timestamp,CGM Glucose Value (mg/dl),Serial Number\n{sensor}",
        f"Timestamp,Glucose Value (mg/dl),Manual Reading,Serial Number\n{meter}",
    )
    assert len(result.of("cgm")) == 12 and result.of("fingerstick") == [("2026-03-14T08:50:00Z", 150)]
    assert "merged 5 typed as fingersticks" in result.said


def tidepool(minute, **fields):
    return {"time": f"2026-03-14T08:{minute:02}:00Z", "units": "mg/dL", **fields}


def test_tidepool_s_relayed_sensor_its_foods_and_its_pens(tmp_path):
    records = [tidepool(m, type="smbg", value=100, payload={"HKMetadataKeySyncVersion": 1}) for m in range(0, 50, 5)]
    records += [tidepool(52, type="smbg", subType="manual", value=90, payload={"HKWasUserEntered": 1})]
    records += [tidepool(53, type="food", name=name, nutrition={"carbohydrate": {"net": 20}}) for name in "ABB"]
    records += [tidepool(54, type="insulin", dose={"total": 9}, formulation={"name": "Levemir"})]
    assert events(tmp_path, records) == "cgm 100, " * 10 + "fingerstick 90, carbs 20, carbs 20, basal 9 detemir"


@pytest.mark.parametrize(("target", "night", "day"), [(5.5, 4.0, 2.0), (100, 72.06, 36.03)])
def test_tidepool_s_pump_settings_by_the_hours_that_they_hold(tmp_path, target, night, day):
    def steps(first, second):
        return {
            "Sick": [{"start": 0, "amount": 1}],
            "Usual": [{"start": 0, "amount": first}, {"start": 21_600_000, "amount": second}],
        }

    settings = tidepool(0, type="pumpSettings", activeSchedule="Usual", units={"bg": "mg/dL", "carb": "grams"})
    settings |= {
        "insulinSensitivities": steps(night, day),
        "carbRatios": steps(16, 8),
        "bgTargets": {"Usual": [{"target": target}]},
    }
    assert therapy_of(tmp_path, [settings, tidepool(1, type="cbg", value=100)]) == pytest.approx(
        (45, 10, None), abs=0.1
    )


def test_tandem_s_settings_in_either_unit_and_only_the_last_two_weeks(tmp_path):
    source = "Completion Date Time,Insulin Delivered,Target BG (mmol/L),Correction Factor,Carb Ratio\n"
    rows = "2026-01-01T08:00:00,4,6.1,9,30\n" * 3 + "2026-03-14T08:00:00,4,6.1,2.5,10\n2026-03-14T09:00:00,1,0,0,0\n"
    assert therapy_of(tmp_path, source + rows) == (45, 10, None)
    t_connect = "CompletionDateTime,InsulinDelivered,TargetBG,CorrectionFactor,EventHistoryReportDetails\n"
    assert therapy_of(tmp_path, f"{t_connect}2026-03-14T08:00:00,4,110,30.00,CF 1:30 - Carb Ratio 1:6.5") == (
        30,
        6.5,
        None,
    )


def apple(what, start, value, end=None, source="Watch", inside=""):
    unit = {"BloodGlucose": "mg/dL", "DietaryCarbohydrates": "g"}.get(what, "count")
    return (
        f' <Record type="HKQuantityTypeIdentifier{what}" sourceName="{source}" unit="{unit}" value="{value}" '
        f'startDate="2026-03-14 {start}:00 +0000" endDate="2026-03-14 {end or start}:00 +0000">{inside}</Record>\n'
    )


def test_apple_s_wrist_comes_in_five_minutes_and_a_phone_does_not_count_a_walk_again(tmp_path):
    records = (
        *(apple("HeartRate", f"08:0{minute}", rate) for minute, rate in ((1, 70), (4, 80), (6, 120))),
        apple("StepCount", "08:01", 100, "08:02"),
        apple("StepCount", "08:02", 200, "08:04"),
        apple("StepCount", "08:00", 250, "08:09", "Phone"),
        apple("StepCount", "10:02", 500, "10:11", "Phone"),
    )
    rows = import_contents(tmp_path, f"<HealthData>{''.join(records)}</HealthData>").rows
    assert [f"{row[11:16]}{row[20:]}" for row in rows] == [
        "08:05 heart_rate 75",
        "08:05 steps 300 5",
        "08:10 heart_rate 120",
        "10:15 steps 500 15",
    ]


@pytest.mark.parametrize("newline", ["\n", ""])
@pytest.mark.parametrize(
    "malformed",
    [
        '<Record type="BodyMass" App Version="1" value="70"/>',
        '<Record type="BodyMass" value="70" value="71"><MetadataEntry key="a" value="b"/></Record>',
        '<Workout sourceName="Run & Bike" duration="0" startDate="2026-03-14 07:00:00 +0000"></Workout>',
        '<Record type="BodyMass"><MetadataEntry key="Note" value="a "big" <meal>"/></Record>',
        '<Record type="BodyMass" device="<<HKDevice: 0x28>, name:Scale>" value="70"/>',
        "fish & chips",
        "</Correlation>",
    ],
)
def test_apple_s_malformed_elements_cost_nothing_else(tmp_path, malformed, newline):
    later = "".join(apple("BloodGlucose", f"{hour}:00", 100 + hour, source="Me & mine") for hour in range(10, 13))
    filler = '<Record type="Other" value="1"/>\n' * 3000
    first = apple("BloodGlucose", "08:00", 108, source="Me &amp; mine")
    text = f"<HealthData>\n{first}{malformed}\n{filler}{later}</HealthData>"
    result = import_contents(tmp_path, text.replace("\n", newline))
    assert [value for _, value in result.of("fingerstick")] == [108, 110, 111, 112]
    assert f"the XML at line {3 if newline else 1}, the first of" in result.said


def test_apple_s_foods_of_equal_carbs_both_count(tmp_path):
    foods = (f'<MetadataEntry key="HKFoodType" value="{food}"/>' for food in ("Bread", "Juice"))
    records = "".join(apple("DietaryCarbohydrates", "08:00", 20, inside=food) for food in foods)
    assert events(tmp_path, f"<HealthData>{records}</HealthData>") == "carbs 20, carbs 20"


def test_t1d_uom_s_steps_and_heart_rate_are_stamped_when_their_period_ends(tmp_path):
    activity = (
        "activity_ts,activity_type,step_count,duration_s,active_time_s,met\n"
        "14/03/2026 08:00,WALKING,150,900,120,3\n14/03/2026 08:00,RUNNING,200,900,60,8\n14/03/2026 08:15,"
        "SEDENTARY,0,900,900,1\n"
    )
    sleep = "sleep_ts,step_count,heart_rate,resting_heart_rate\n" + "".join(
        f"14/03/2026 08:0{minute},9,{rate},55\n" for minute, rate in ((0, 60), (2, 0), (4, 70))
    )
    rows = import_contents(tmp_path, activity, sleep).rows
    assert [row[11:] for row in rows] == ["08:05:00Z heart_rate 65", "08:15:00Z steps 350 15", "08:30:00Z steps 0 15"]
