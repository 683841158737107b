"""Statements and lists of weights. All the names and figures are made up."""

import pandas as pd

US = "Symbol,Description,Quantity,Price,Market Value,Type\nAAA,A CORP,300,10.00,3000.00,Equity\n"
US += "BBB,B TOTAL BOND ETF,100,20.00,2000.00,Fixed Income\n"
LOTS = "Symbol,Acquired,Quantity,Price,Cost Basis,Value\n"
B_ROW = "BBB,2023-11-21,100,20.00,1900.00,2000.00\n"
HELD = {"AAA": 1200, "BRK-B": 45}  # in each of the statements
STATEMENTS = {
    "positions and then trades": (
        "Account Number,Investment Name,Symbol,Shares,Share Price,Total Value,\n1,A CORP,AAA,1200,9.08,10896,\n"
        "1,B CORP,BRK B,45,20.51,922.95,\n1,FEDERAL MONEY MARKET,QMFXX,512.3,1,512.3,\n\n\n"
        "Account Number,Trade Date,Transaction Type,Symbol,Shares,Share Price\n1,2025-06-03,Buy,AAA,10,6.54\n"
    ),
    "a section for each account": (
        'Positions\n\nBrokerage\nSymbol,Qty,Cost Basis\nAAA,"1,000",7000.50\nAccount Total,--,7000.50\n\n'
        "Retirement\nSymbol,Qty,Cost Basis\nAAA,200,1400.10\nBRK/B,45,800.00\nGONE,0,0\nAccount Total,--,2200.10\n"
    ),
    "German": (
        "Depotübersicht;04.07.2025\n\nStück/Nom.;Bezeichnung;Kürzel;Einstandskurs;Wert in EUR\n"
        "1.200;A AG;AAA;6,54;10.896,00\n45;B SE;BRK-B;18,66;922,95\n;Summe;;;11.818,95\n"
    ).encode("cp1252"),
    "Korean": '종목코드,종목명,보유수량,매입가,평가금액\nAAA,예시,"1,200",6.54,10896\nBRK-B,보기,45,18.66,923\n'.encode(
        "cp949"
    ),
    "a web page": pd.DataFrame({"Code": list(HELD), "Units": HELD.values(), "Book cost": 5}).to_html(index=False),
    "tax lots": "Code,Qty,Price,Buy date\nAAA,700,5,2021-01-04\nAAA,500,7,2022-05-02\nBRK-B,45,9,2022-05-03\n",
    "a cost in brackets": "Ticker,Shares,Price (avg)\nAAA,1200,5\nBRK-B,45,9\n",
    "ratings": "Ticker,Shares,Analyst rating\nAAA,1200,Buy\nBRK-B,45,Sell\n",
    "a commission": "Symbol,Position,Commission,Market value\nAAA,1200,0.95,10896\nBRK-B,45,0.95,923\nUSD,80,,80\n",
    "names under an unknown heading": "Nr,Papier,Anzahl\n1,AAA,1200\n2,BRK-B,45\n",
    "a quantity known by its figures": (
        "Code,Units pledged,Avail units,Last,Mkt value\nAAA,0,1200,9.08,10896\nBRK-B,0,45,20.51,922.95\n"
    ),
    "one heading that speaks of a quantity": "Slice,Name,Value,Owned quantity\nAAA,A,10896,1200\nBRK-B,B,923,45\n",
    "units in the cells": "Kürzel;Bestand;Einstand\nAAA;1.200 Stk.;6,54 EUR\nBRK-B;45 Stk.;18,66 EUR\n",
    "tickers inside descriptions": "Investment,Shares\nA Corp (AAA),1200\nB Corp (BRK.B),45\n",
    "single lots under a summary": (
        "Open Positions,Header,DataDiscriminator,Symbol,Quantity\nOpen Positions,Data,Summary,AAA,1200\n"
        "Open Positions,Data,Lot,AAA,1200\nOpen Positions,Data,Summary,BRK B,45\nOpen Positions,Total,,,1245\n"
    ),
}
WEIGHTS = {"AAA": 0.5, "BBB": 0.3, "CCC": 0.2}
FUND = """Example Fund\nFund Holdings as of,"May 23, 2025"\nShares Outstanding,"1,000.00"\nStock,"-"\n \n
Ticker,Name,Sector,Asset Class,Market Value,Weight (%),Notional Value,Shares,Price,Currency,Market Currency
AAA,A CORP,Energy,Equity,"50,000.00",50.00,"50,000.00","5,000.00",10.00,USD,USD
BBB,B CORP,Energy,Equity,"30,000.00",30.00,"30,000.00","1,500.00",20.00,USD,USD
CCC,C CORP,Energy,Equity,"17,000.00",17.00,"17,000.00",425.00,40.00,USD,USD
"""
WEIGHT_LISTS = {
    "no headings": "AAA,0.5\nBBB,0.3\nCCC,0.2\n",
    "no headings, in per cent": "AAA,50\nBBB,30\nCCC,20\n",
    "the weight first": "0.5,AAA\n0.3,BBB\n0.2,CCC\n",
    "a series": pd.Series(WEIGHTS).to_csv(),
    "a named series": pd.Series(WEIGHTS, name="optimal").to_csv(),
    "a printed frame": pd.DataFrame({"ticker": list(WEIGHTS), "weight": WEIGHTS.values()}).to_string(),
    "a web page": pd.DataFrame(
        {"#": [1, 2, 3], "Symbol": list(WEIGHTS), "Portfolio%": ["50%", "30%", "20%"]}
    ).to_html(),
    "unknown headings": "Nr;Fyrirtæki;Auðkenni;Verð;Hlutfall\n1;A hf;AAA;7;50\n2;B hf;BBB;9;30\n3;C hf;CCC;8;20\n",
    "only values": "Symbol,Quantity,Market Value\nAAA,5,500.00\nBBB,6,300.00\nCCC,7,200.00\nTotal,,1000.00\n",
    "two like weights": "Ticker,% of net assets,% of market value\nAAA,50,50.1\nBBB,30,29.9\nCCC,20,20\n",
    "a target beside the present": "Ticker,Current weight,Target weight\nAAA,20%,50%\nBBB,30%,30%\nCCC,50%,20%\n",
    "a target price": "Ticker,Target,Weighting\nAAA,120,50\nBBB,95,30\nCCC,40,20\n",
    "NSE": (
        "Index weights: May 2025\n\nSr. No,Security Symbol,Security Name,Free Float Market Capitalisation (Rs. Crores),"
        "Weightage (%),Beta\n1,AAA,A Ltd.,500,50,1.1\n2,BBB,B Ltd.,300,30,0.9\n3,CCC,C Ltd.,200,20,1\n"
    ),
    "B3": (
        "EXMP - Carteira do Dia 23/05/25\nCódigo;Ação;Tipo;Qtde. Teórica;Part. (%)\nAAA;A;ON NM;1.484.859;50,000;\n"
        "BBB;B;PN;734.588;30,000;\nCCC;C;ON;255.217;20,000;\nQuantidade Teórica Total;;;2.474.664;100,000;\n"
        "Redutor;;;18.380.976,9178;\n"
    ),
    "JPX": (
        "日付,銘柄名,コード,業種,指数に占める個別銘柄のウエイト\n20250523,見本,AAA,水産,50.0000%\n20250523,手本,BBB,水産,30.0000%\n"
        "20250523,標本,CCC,鉱業,20.0000%\n,,,,\n【免責事項】,,,,\n"
    ),
    "CSI": (
        "日期Date,指数代码 Index Code,成份券代码Constituent Code,成份券名称Constituent Name,权重(%)weight\n"
        "20250523,000999,AAA,甲,50\n20250523,000999,BBB,乙,30\n20250523,000999,CCC,丙,20\n"
    ),
    "groups with subtotals": (
        "Ticker,Name,Weight\nEnergy\nAAA,A,50\nBBB,B,30\nTotal Energy,,80\n"
        "Banks\nCCC,C,20\nTotal Banks,,20\nTotal,,100\n"
    ),
    "a table for each kind": (
        "Equity\nTicker,Holdings,% of fund\nAAA,A,50\nBBB,B,30\n\nFunds\nTicker,Holdings,% of fund\nCCC,C,20\n"
    ),
    "a breakdown above": "Sector,Weight\nEnergy,80\nBanks,20\n\nTicker,Name,Weight\nAAA,A,50\nBBB,B,30\nCCC,C,20\n",
    "one stock in two lines": "Ticker,Name,Shares,Weight\nAAA,A,5,25\nBBB,B,6,30\nAAA,A,5,25\nCCC,C,7,20\n",
}
