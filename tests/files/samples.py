"""A small file in each program's layout, with invented rows."""

HLEDGER_HEADER = (
    "txnidx,date,date2,status,code,description,comment,account,amount,commodity,credit,debit,"
    "posting-status,posting-comment\n"
)
HLEDGER = f"""{HLEDGER_HEADER}\
1,2025-02-03,,*,,wages,,assets:bank,900.00,USD,,900.00,,
1,2025-02-03,,*,,wages,,income:job,-900.00,USD,900.00,,,
2,2025-02-04,,,,for the roof,,[assets:bank:roof],150.00,USD,,150.00,,
2,2025-02-04,,,,for the roof,,[assets:bank],-150.00,USD,150.00,,,
"""
LEDGER = """\
"2025/02/03","17","The \\"Anchor\\"","Expenses:Meals","$","21.5","*"," lunch"
"2025/02/03","17","The \\"Anchor\\"","Assets:Cash","$","-21.5","*",""
"2025/02/03","","Envelope","[Assets:Cash:Trip]","$","40","",""
"2025/02/03","","Envelope","[Assets:Cash]","$","-40","",""
"""
QUICKBOOKS_HEADER = "Date,Transaction Type,Num,Name,Memo/Description,Account,Debit,Credit\n"
INVOICE = "02/14/2025,Invoice,88,Otter,Fence,Receivables,300.00,\n,,,,Fence,Sales,,300.00\n"
EXPENSE = "02/14/2025,Expense,,Yard,Nails,Supplies,12.00,\n,,,,Nails,Checking,,12.00\n"
CHEQUE = "02/14/2025,Check,88,Mill,Boards,Supplies,70.00,\n,,,,Boards,Checking,,70.00\n"
QUICKBOOKS = QUICKBOOKS_HEADER + INVOICE + EXPENSE + CHEQUE
QUICKBOOKS_TEMPLATE = """\
*JournalNo,*JournalDate,*AccountName,*Debits,*Credits,Description,Name
5,02/14/2025,Rent,400.00,,Workshop,
5,02/14/2025,Checking,,400.00,Workshop,
"""
XERO = """\
*Narration,*Date,Description,*AccountCode,*TaxRate,*Amount,TrackingName1,TrackingOption1
Prepaid cover,28/02/2025,February's share,433,No VAT,60.00,,
Prepaid cover,28/02/2025,Released,620,No VAT,-60.00,,
Van,28/02/2025,Wear,416,No VAT,95.00,,
Van,28/02/2025,Wear,721,No VAT,-95.00,,
"""
WAVE = """\
Transaction ID,Transaction Date,Account Name,Transaction Description,Transaction Line Description,\
Amount (One column), ,Debit Amount (Two Column Approach),Credit Amount (Two Column Approach),Notes / Memo,\
Account Group,Account Type,Account ID
2100000000000000007,2025-02-05,Till,Market day,,85.00,,85.00,,,Asset,Cash and Bank,
2100000000000000007,2025-02-05,Sales,Market day,Jam,85.00,,,85.00,,Income,Income,
"""
GNUCASH = """\
Date,Transaction ID,Number,Description,Notes,Commodity/Currency,Void Reason,Action,Memo,Full Account Name,\
Account Name,Amount With Sym,Amount Num.,Value With Sym,Value Num.,Reconcile,Reconcile Date,Rate/Price
02/17/2025,aa01,7,Museum,,CURRENCY::USD,,,Two,Expenses:Trips,Trips,€20.00,20.00,$22.00,22.00,n,,1.1000
02/17/2025,aa01,7,Museum,,CURRENCY::USD,,,,Assets:Card,Card,-$22.00,-22.00,-$22.00,-22.00,n,,1.0000
02/18/2025,aa02,,Twice,,CURRENCY::USD,Mistake,,,Expenses:Other,Other,$9.00,9.00,$9.00,9.00,v,,1.0000
02/18/2025,aa02,,Twice,,CURRENCY::USD,Mistake,,,Assets:Card,Card,-$9.00,-9.00,-$9.00,-9.00,v,,1.0000
"""
ERPNEXT_HEADER = (
    "Posting Date,Account,Debit (INR),Credit (INR),Balance (INR),Voucher Type,Voucher No,Remarks\n"
)
ERPNEXT_ROWS = """\
2025-02-06,Cash - W,700,0,700,Payment Entry,PAY-3,Deposit
2025-02-06,Debtors - W,0,700,0,Payment Entry,PAY-3,Deposit
"""
ERPNEXT = f"""{ERPNEXT_HEADER},'Opening',50,50,0,,,
{ERPNEXT_ROWS},'Total',700,700,0,,,
,'Closing (Opening + Total)',750,750,0,,,
"""
ODOO_ENTRIES = """\
Number,Date,Journal,Reference,Status,Journal Items/Account,Journal Items/Label,Journal Items/Debit,\
Journal Items/Credit
MISC/2025/4,2025-02-07,Miscellaneous,Lease,Posted,612000 Rent,February,500.00,0.00
,,,,,101401 Bank,February,0.00,500.00
/,2025-02-07,Miscellaneous,,Draft,612000 Rent,March,510.00,0.00
,,,,,101401 Bank,March,0.00,510.00
"""
ODOO_ITEMS = """\
Date,Journal,Number,Account,Partner,Label,Currency,Debit,Credit
2025-02-07,Bank,BNK/1,612000 Rent,,February,GBP,500.00,0.00
2025-02-07,Bank,BNK/1,101401 Bank,,February,GBP,0.00,500.00
2025-02-07,Bank,BNK/2,620000 Fees,,Charge,USD,3.00,0.00
2025-02-07,Bank,BNK/2,101401 Bank,,Charge,USD,0.00,3.00
"""
ZOHO = """\
Journal Date,Reference Number,Journal Number Prefix,Journal Number Suffix,Notes,Journal Type,Currency,Account,\
Description,Contact Name,Debit,Credit,Status
2025-02-10,Z-1,JV-,1,Float,both,USD,Petty Cash,Top-up,,30.00,,Published
2025-02-10,Z-1,JV-,1,Float,both,USD,Bank,Top-up,,,30.00,Published
2025-02-10,Z-2,JV-,2,Idea,both,USD,Petty Cash,Maybe,,45.00,,Draft
2025-02-10,Z-2,JV-,2,Idea,both,USD,Bank,Maybe,,,45.00,Draft
"""
FEC = """\
JournalCode|JournalLib|EcritureNum|EcritureDate|CompteNum|CompteLib|PieceRef|PieceDate|EcritureLib|Debit|Credit
VE|Ventes|4|20250211|411000|Clients|V4|20250211|Cours|0000000090,00|0000000000,00
VE|Ventes|4|20250211|706000|Services|V4|20250211|Cours|0000000000,00|0000000090,00
BQ|Banque|4|20250211|627000|Frais|B4|20250211|Tenue|2,50|0,00
BQ|Banque|4|20250211|512000|Banque|B4|20250211|Tenue|0,00|2,50
"""
FEC_WITH_SIDES = """\
JournalCode\tEcritureNum\tEcritureDate\tCompteNum\tEcritureLib\tMontant\tSens
VE\t4\t20250211\t411000\tCours\t90,00\t+1
VE\t4\t20250211\t706000\tCours\t90,00\t-1
"""
DATEV = """\
"EXTF";700;21;"Buchungsstapel";13;20250301090000000;;"RE";"";"";1001;7;20240701;4;20241201;20250228;"";"";1;0;0;"EUR"
Umsatz (ohne Soll/Haben-Kz);Soll/Haben-Kennzeichen;WKZ Umsatz;Konto;Gegenkonto (ohne BU-Schlüssel);BU-Schlüssel;\
Belegdatum;Belegfeld 1;Skonto;Buchungstext;Generalumkehr (GU)
250,00;"S";"";1200;8200;"";1612;"R-9";;"Kurs";0
14,90;"H";"EUR";1200;4930;"";0302;"E-2";;"Papier";0
"""
FIREFLY = """\
journal_id,type,amount,currency_code,description,date,source_name,source_type,destination_name,destination_type
1,Deposit,800.00,EUR,Salary,2025-02-12T09:00:00+01:00,Employer,Revenue account,Giro,Asset account
2,Withdrawal,-6.40,EUR,Tram,2025-02-13T09:00:00+01:00,Giro,Asset account,Transit,Expense account
"""
SIDED_PAYMENT = "date,debit account,credit account,amount,dr/cr\n2025-02-19,Bank,Stamps,8.00,C\n"

FEC_COLUMNS = {
    "entry": "EcritureNum",
    "date": "EcritureDate",
    "account": "CompteNum",
    "description": "EcritureLib",
}
EXPORT = "entry,date,description,account,amount\n{0},2025-02-20,{1},a,4.00\n{0},2025-02-20,{1},b,-4.00\n"
KEYED = "entry,date,account,amount,key\n1,2025-02-21,a,5,k\n,,b,-5,\n,2025-02-21,c,6,\n,,d,-6,\n"

IMPORTED_BY_FIRST_RELEASE = {
    "quickbooks": (QUICKBOOKS, {}),
    "quickbooks under a label": (QUICKBOOKS, {"repeat": "again"}),
    "hledger": (HLEDGER, {}),
    "xero": (XERO, {}),
    "zoho": (ZOHO, {}),
    "erpnext": (ERPNEXT_HEADER + ERPNEXT_ROWS, {"asset": "INR"}),
    "odoo": (ODOO_ITEMS, {}),
    "fec": (FEC, {"columns": FEC_COLUMNS}),
    "fec under a label": (FEC, {"columns": FEC_COLUMNS, "repeat": "again"}),
    "fec by names": (FEC, {"columns": FEC_COLUMNS | {"account": "CompteLib"}}),
    "firefly": (
        FIREFLY.replace("-6.40", "6.40"),
        {"columns": {"from": "source_name", "to": "destination_name"}},
    ),
    "side": (SIDED_PAYMENT, {}),
    "side under a label": (SIDED_PAYMENT, {"repeat": "again"}),
    "statuses": ("date,from,to,amount,status\n2025-02-22,a,b,5,Voided\n2025-02-22,a,b,6,Sent\n", {}),
    "key": (KEYED, {}),
    "export": (EXPORT.format("ab" * 32, ""), {}),
    "workbook": ([["date", "from", "to", "amount", "memo"], ["2025-02-23", "a", "b", 5, "SKU_x1080_hd"]], {}),
}
"""Each file and its options. `first_release.json` has the transfers that release 1.0 made of them, in USD."""
