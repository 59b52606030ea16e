"""Imitations of instruments' exports. Each has -18.5, -19.25 and -20 degC, a minute apart."""

import ast
import re

_WEATHER = "0,0,280,0,0,0,0,0,0,0,200,3,5,5,10,77777,9,999999999,0,0.999,0,88,999,0,0"
_SEGMENT = (
    "Channels\t2\t\t\nSamples\t{n}\t{n}\t\nDate\t2024/01/05\t2024/01/05\t\n"
    "Time\t{clock}\t{clock}\t\nY_Unit_Label\tDeg C\tbar\t\nX_Dimension\tTime\tTime\t\n"
    "X0\t{x0}\t{x0}\t\nDelta_X\t60,000\t60,000\t\n***End_of_Header***\t\t\t\n"
    "X_Value\tAir\tSuction\tComment\n"
)
LVM = "LabVIEW Measurement\t\nSeparator\tTab\nDecimal_Separator\t,\n***End_of_Header***\t\n\t\n"
EPW = (
    "LOCATION,Testville,-,XYZ,test,1,60,5,1,10\nDESIGN CONDITIONS,0\nTYPICAL/EXTREME PERIODS,0\n"
    "GROUND TEMPERATURES,1,.5,,,,1,2,3,4,5,6,7,8,9,10,11,12\nHOLIDAYS/DAYLIGHT SAVINGS,No,0,0,0\n"
    "COMMENTS 1,\nCOMMENTS 2,\nDATA PERIODS,1,{rate},Data,Sunday, 1/ 1,12/31\n"
)


def segment(n, clock="10:00:00,25", x0=0):
    return _SEGMENT.format(n=n, clock=clock, x0=x0)


def weather(stamp, temperature):
    return f"{stamp},?9?9,{temperature},-22,80,101300,{_WEATHER}\n"


def _rows(form, *stamps):
    values = ("-18.5", "-19.25", "-20")
    return "".join(
        form.format(k=k + 1, t=stamp, v=value, c=f"{float(value):.3f}".replace(".", ",")) + "\n"
        for k, (stamp, value) in enumerate(zip(stamps, values, strict=True))
    )


_ISO = [f"2024-01-05 10:0{k}:00" for k in range(3)]
_CHANNELS = "".join(f"{101 + k},,Temp (Type K),None,C,FALSE,1,0\n" for k in range(12))

# The column's name, and the file.
SAMPLES = {
    "HOBOware": (
        "Temp",
        '"Plot Title: 7"\n"#","Date Time, GMT-05:00","Temp, °C (LGR S/N: 7, SEN S/N: 7)",'
        '"Stopped (LGR S/N: 7)"\n'
        + _rows("{k},{t},{v},", "01.05.24 23:59:00", "01.06.24 00:00:00", "01.06.24 00:01:00"),
    ),
    "HOBOware, year first": (
        "Temp",
        "Date Time,Temp (°C) c:1,RH (%) c:1 2\n"
        + _rows("{t},{v},50", "24.01.05 23:59:00", "24.01.06 00:00:00", "24.01.06 00:01:00"),
    ),
    "HOBOware, by its label": (
        "Core",
        '"Anz.";"Datum Zeit, GMT+01:00";"Temp., °C (LGR S/N: 7, SEN S/N: 8, LBL: Core)"\n'
        + _rows("{k};{t};{c}", *_ISO),
    ),
    "HOBOware, unit inside": (
        "Temp",
        "Date Time;Temp (°C) LGR S/N: 7,  #7;Stopped LGR S/N: 7\n"
        + _rows("{t};{c};", *_ISO).replace(",", "."),
    ),
    "HOBOware, Czech clock": (
        "Temp",
        '"#","Date","Time, GMT+01:00","Temp, °C (LGR S/N: 7)"\n'
        + _rows("{k},25.01.24,{t},{v}", "11:59:00 dop.", "12:00:00 odp.", "12:01:00 odp."),
    ),
    "HOBOlink": (
        "Temperature",
        '"Line#","Date","Temperature (S-TMB 7:8-1), *C, Roof"\n' + _rows('{k},"{t}",{v}', *_ISO),
    ),
    "HOBOconnect": (
        "Temperature",
        '#,Date-Time (CET),"Temperature , °C",Button Up\n' + _rows("{k},{t},{v},", *_ISO),
    ),
    "TOA5": (
        "Air(1)",
        '"TOA5","Store","CR310"\n"TIMESTAMP","RECORD","Air_TMx","Air(1)"\n"TS","RN","","Deg C"\n'
        '"","","",""\n' + _rows('"{t}",{k},"2024-01-04 0{k}:1{k}:00",{v}', *_ISO),
    ),
    "LabVIEW": (
        "Air",
        LVM + segment(3) + _rows("{t}\t{c}\t1,250", "0,000", "60,000", "120,000"),
    ),
    "LabVIEW without times": ("Air", LVM + segment(3) + _rows("\t{c}\t1,250", *_ISO)),
    "LabVIEW, segments that count on": (
        "Air",
        f"{LVM}{segment(2)}\t-18,5\t1\n\t-19,25\t1\n\t\n{segment(1, x0=120)}\t-20\t1\n",
    ),
    "LabVIEW, segments that start again": (
        "Air",
        f"{LVM}{segment(2)}0\t-18,5\t1\n60\t-19,25\t1\n\n{segment(1, '10:02:00,25')}0\t-20\t1\n",
    ),
    "LabVIEW, a time for each channel": (
        "Air",
        "LabVIEW Measurement,\nSeparator,Comma\n***End_of_Header***,\n\n***Start_Special***\n"
        "1,2\n***End_Special***\nY_Unit_Label,Volts,,Deg C,\n***End_of_Header***,,,,\n"
        "X_Value,U,X_Value,Air,Comment\n" + _rows("{t},1,{t},{v},ok", 0, 60, 120),
    ),
    "BenchLink": (
        "Inlet",
        f"Name:,Run\nChannel,Name,Function,Range,Res,Scale,Gain,Offset\n{_CHANNELS}"
        "Scan,Time,101 <Inlet> (C),Alarm 101\n"
        + _rows("{k},1/25/2024 {t}:020,{v},0", "09:59:00", "10:00:00", "10:01:00"),
    ),
    "BenchLink, a time for each channel": (
        "102",
        "Scan\t101(Seconds)\t101(VDC)\t102(Seconds)\t102(C)\n"
        + _rows("{k}\t{t}\t1\t{t}.1\t{v}", 0, 60, 120),
    ),
    "BenchVue": (
        "Air",
        "Model;DAQ970A\nScan Sweep Time (Sec);Scan Number;101 (°C)- Air\n"
        + _rows("{t},125;{k};{c}", *_ISO),
    ),
    "T&D": (
        "No.1",
        '"Date/Time","Date/Time","No.1"\n"Date/Time","Date/Time","Ch.1"\n"","","C"\n'
        + _rows('"2024/01/05 10:0{t}\'00","45296.41{k}","{v}"', 0, 1, 2),
    ),
    "Graphtec": (
        "Air",
        'Model,GL240\nCH,Signal name,Input\nCH1,"Air",TEMP\nData\n'
        "Number,Date&Time,ms,CH1,Alarm1,Alarm2,AlarmOut\nNO.,Time,ms,degC,A12,A12,A1234\n"
        + _rows("{k},{t},0,{v},LL,LL,LLLL", *_ISO),
    ),
    "EnergyPlus": (
        "STORE:Air Temperature",
        "Date/Time,STORE:Air Temperature [C](TimeStep),Site:Day Type [](Daily) \n"
        + _rows(" {t},{v}, ", "12/31  23:59:00", "12/31  24:00:00", "01/01  00:01:00"),
    ),
    "EPW": (
        "dry_bulb",
        EPW.format(rate=60)
        + "".join(map(weather, (f"1999,1,1,1,{k}" for k in (1, 2, 3)), (-18.5, -19.25, -20))),
    ),
    "TMY3": (
        "Dry-bulb",
        '1,"TESTVILLE",XX,-5.0,40,-80,10\nDate (MM/DD/YYYY),Time (HH:MM),ETR (W/m^2),Dry-bulb (C)\n'
        + _rows("{t},0,{v}", "02/28/1996,23:59", "02/28/1996,24:00", "03/01/1981,00:01"),
    ),
    "NSRDB": (
        "Temperature",
        "Source,Location ID,Temperature Units\nNSRDB,1,c\nYear,Month,Day,Hour,Minute,Temperature\n"
        + _rows("2020,1,5,10,{t},{v}", 0, 1, 2),
    ),
    "pandas": (
        "Freezer T",
        "room,Fridge,Freezer\nquantity,T,T\nunit,degF,degC\ntime [min],,\n"
        + _rows("{t},40,{v}", 0, 1, 2),
    ),
    "unit in the settings": (
        "Temperature",
        "Model:,X\nTemperature Unit:,°C\n\nNo.,Time,Temperature\n" + _rows("{k},{t},{v}", *_ISO),
    ),
    "unit under the channel": (
        "TEMPERATURE",
        "LEVEL\nUNIT: ft\nTEMPERATURE\nUNIT: °C\nTime,LEVEL,TEMPERATURE\n"
        + _rows("{t},3,{v}", *_ISO),
    ),
    "units in a comment": (
        "T",
        "# time in minutes, T in °C\ntime,T\n" + _rows("{t},{v}", 0, 1, 2),
    ),
    "units in a legend": (
        "G(h)",
        "time,G(h)\n" + _rows("20240105:100{t},{v}", 0, 1, 2) + "\nG(h): ground (degree Celsius)\n",
    ),
    "units above the names": ("T", "min,°C,bar\ntime,T,p\n" + _rows("{t},{v},1", 0, 1, 2)),
    "labelled rows": (
        "Air",
        "Ch,CH1,CH2\nTag,Air,Suction\nUnit,°C,kPa\n" + _rows("{t},{v},120", *_ISO),
    ),
    "rows that describe": (
        "Temperature",
        ",Time,1,2\nS/N,,61,61\nProperty,,Temperature,Humidity\n"
        + _rows("{k},{t},{v} °C,50 %RH", *_ISO),
    ),
    "unit amid the name": ("Air", "Time,Air (°C) mean\n" + _rows("{t},{v}", *_ISO)),
    "unit as a word": ("Air_Celsius", "Time,Air_Celsius\n" + _rows("{t},{v}", *_ISO)),
    "garbled degree sign": ("Air", "Time,Air (ï¿½C)\n" + _rows("{t},{v}", *_ISO)),
    "nameless column of units": (
        "Sample",
        "Max Time,Sample,,Start Time\n" + _rows("2024-01-05 10:0{k}:1{k},{v},°C,{t}", *_ISO),
    ),
    "InfluxDB": (
        "_value",
        ",table,_start,_time,_value,_field,_measurement\n"
        + _rows(",0,2024-01-05 00:00:00,{t},{v},value,°C", *_ISO),
    ),
    "nameless Unix time": (
        "Air",
        '"","Air (C)"\n' + _rows('"{t}","{v}"', 1704448800, 1704448860, 1704448920),
    ),
    "a and p": (
        "Air",
        "Date\tTime\tAir (C)\n" + _rows("25/01/24\t{t}\t{v}", "11:59 a", "12:00 p", "12:01 p"),
    ),
}


def advised(message):
    """Each argument that a message spells out."""
    spelt = re.findall(r"(\w+)=(\{.*?\}(?!')|\[.*?\]|\(\d.*?\)|'.*?'|True)", str(message))
    return [{name: ast.literal_eval(value)} for name, value in spelt]
