"""Made-up tables, saved in the ways that people save them."""

import csv
import datetime
import io

import openpyxl
import xlwt

import mortkit as mk


def as_text(rows, delimiter=",", encoding="utf-8", ending="\r\n"):
    stream = io.StringIO()
    csv.writer(stream, delimiter=delimiter, lineterminator=ending).writerows(rows)
    return stream.getvalue().encode(encoding)


def as_xlsx(epoch=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    book.epoch = epoch or book.epoch
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def as_xls(rows):
    book, dates = xlwt.Workbook(), xlwt.easyxf(num_format_str="DD/MM/YY")
    sheet = book.add_sheet("Data")
    for down, row in enumerate(rows):
        for across, cell in enumerate(row):
            sheet.write(down, across, cell, *[dates] * isinstance(cell, datetime.date))
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def read(reader, *files, **options):
    """The frame, and its warnings as one text."""
    with mk.collect_warnings() as messages:
        frame = reader(*(f.encode() if isinstance(f, str) else f for f in files), **options)
    return frame, "\n".join(messages)
