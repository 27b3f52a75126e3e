"""One small statement in each format: it opens with 100.00, pays cheque 1042 of 30.00, and receives 12.50."""

OFX = """OFXHEADER:100
DATA:OFXSGML

<OFX><BANKMSGSRSV1><STMTTRNRS><STMTRS><CURDEF>USD<BANKACCTFROM><ACCTID>555-01</BANKACCTFROM>
<BANKTRANLIST><DTSTART>20260101<DTEND>20260131
<STMTTRN><DTPOSTED>20260105233000[-8:PST]<TRNAMT>-30,00<FITID>7<CHECKNUM>1042<NAME>Tom &amp; Co</STMTTRN>
<STMTTRN><DTPOSTED>20260105<TRNAMT>12.50<FITID>7<NAME><![CDATA[Refund <b>]]><BANKACCTTO><ACCTID>9</BANKACCTTO></STMTTRN>
</BANKTRANLIST><LEDGERBAL><BALAMT>82.50<DTASOF>20260131</LEDGERBAL><AVAILBAL><BALAMT>1.00</AVAILBAL>
</STMTRS></STMTTRNRS></BANKMSGSRSV1></OFX>"""

CAMT = """<?xml version="1.0" encoding="UTF-8"?>
<Document xmlns="urn:iso:std:iso:20022:tech:xsd:camt.053.001.08"><BkToCstmrStmt><Stmt><Id>S1</Id>
<Acct><Id><Othr><Id>55501</Id></Othr></Id><Ccy>USD</Ccy></Acct>
<Bal><Tp><CdOrPrtry><Cd>PRCD</Cd></CdOrPrtry></Tp><Amt Ccy="USD">100.00</Amt><CdtDbtInd>CRDT</CdtDbtInd>
<Dt><Dt>2025-12-31</Dt></Dt></Bal>
<Bal><Tp><CdOrPrtry><Cd>CLBD</Cd></CdOrPrtry></Tp><Amt Ccy="USD">82.50</Amt><CdtDbtInd>CRDT</CdtDbtInd>
<Dt><Dt>2026-01-31</Dt></Dt></Bal>
<Ntry><Amt Ccy="USD">30.00</Amt><CdtDbtInd>DBIT</CdtDbtInd><Sts><Cd>BOOK</Cd></Sts>
<BookgDt><Dt>2026-01-05</Dt></BookgDt>
<NtryDtls><TxDtls><Refs><EndToEndId>1042</EndToEndId></Refs><Amt Ccy="EUR">27.00</Amt>
<RltdPties><Cdtr><Pty><Nm>Tom &amp; Co</Nm></Pty></Cdtr></RltdPties></TxDtls></NtryDtls></Ntry>
<Ntry><Amt Ccy="USD">12.50</Amt><CdtDbtInd>CRDT</CdtDbtInd><RvslInd>true</RvslInd><Sts><Cd>BOOK</Cd></Sts>
<BookgDt><DtTm>2026-01-05T23:30:00-08:00</DtTm></BookgDt>
<NtryDtls><TxDtls><Refs><EndToEndId>NOTPROVIDED</EndToEndId></Refs></TxDtls></NtryDtls></Ntry>
<Ntry><Amt Ccy="USD">9.00</Amt><CdtDbtInd>DBIT</CdtDbtInd><Sts><Cd>PDNG</Cd></Sts></Ntry>
</Stmt></BkToCstmrStmt></Document>"""

MT940 = """:20:S1
:25:55501
:28C:1/1
:60F:C251231USD100,00
:61:2512310105RC30,00NCHK1042
:86:Tom & Co
:61:260105RD12,50NTRFNONREF
:86:Refund
:62F:C260131USD82,50
-"""

BAI2 = """01,BANK,US,260106,0800,1,,,2/
02,US,BANK,1,260105,,USD,2/
03,55501,,010,+10000,,,100,1250,1,D,2,0,1000,1,250/
88,015,8250,,/
16,475,3000,V,260106,,B1/
88,1042,Tom &
88,Co/
16,890,,,,,Have a nice day/
16,165,1250,S,1000,250,0,,,Refund, in full/
49,24000,7/
98,24000,1,9/
99,24000,1,11/"""

CSV = """Statement of account
Date;Status;Payee;Cheque number;Paid out (USD);Paid in (USD);Balance
06.01.2026;Pending;Cafe;;4,00;;
5 Jan 2026;Posted;Refund;;;12,50;82,50
5 Jan 2026;Posted;Tom &;1042;30,00;;70,00
;;Co;;;;
Total;;;;30,00;12,50;"""

ALL = {"ofx": OFX, "camt": CAMT, "mt940": MT940, "bai2": BAI2, "csv": CSV}

# These have other lines, or no balances.
MT942 = ":20:R1\n:25:55501\n:34F:USD0,\n:13D:2601051500+0100\n:61:2601050105D30,00NCHK1042\n:90D:1USD30,00\n"
QIF = "!Type:Bank\nD3/ 1'26\nT50.00\nPOpening Balance\n^\nD3/16'26\nT-1,650.00\nN1042\nPRent\nSFlat\n$-1,650.00\n^\n"
HEADLESS = "2026-01-05,Tom & Co,30.00,,70.00\n2026-01-05,Refund,,12.50,82.50\n2026-01-06,Fee,1.00,,81.50"
FEES = "Date,Amount,Fee,Info,Type,Balance\n2026-01-05,9.00,1.00,,CR,8.00\n2026-01-06,2.00,0,Pending,DR,6.00"
OTHERS = {"mt942": MT942, "qif": QIF, "headless": HEADLESS, "fees": FEES}
