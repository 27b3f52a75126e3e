"""Reading a page and sending its form as a person does, without a browser."""

import csv
import io
import re
from html.parser import HTMLParser
from urllib.parse import urljoin
from xml.etree.ElementTree import Element, SubElement

ROOT = "/admin/kuatia_ledger/"
READ_FIRST = re.compile(r"transfer/(add|pay|.*/copy|.*/correct)/|/import/|bankaccount/add/")
VOID = {"input", "br", "meta", "link", "img"}


class Tree(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.open = [Element("document")]
        self.feed(html.replace("<wbr>", ""))

    def handle_starttag(self, tag, attrs):
        element = SubElement(self.open[-1], tag, {name: value or "" for name, value in attrs})
        if tag not in VOID:
            self.open.append(element)

    def handle_endtag(self, tag):
        if tag not in VOID:
            closed = self.open.pop()
            assert closed.tag == tag, f"</{tag}> closes <{closed.tag}>"

    def handle_data(self, data):
        SubElement(self.open[-1], "text").text = data


def words(element):
    return " ".join(" ".join(element.itertext()).split())


class Page:
    def __init__(self, client, response):
        self.client, self.response, self.status = client, response, response.status_code
        self.url = response.wsgi_request.get_full_path()
        self.tree = Tree("" if response.streaming else response.content.decode()).open[0]
        for template in list(self.tree.iter("template")):
            template.clear()

    @classmethod
    def get(cls, client, url="", **query):
        return cls(client, client.get(urljoin(ROOT, url), query or None, follow=True))

    @property
    def text(self):
        return words(self.tree)

    def having(self, style):
        return [element for element in self.tree.iter() if style in element.get("class", "").split()]

    @property
    def rows(self):
        """The filled cells of every table's rows."""
        rows = (row for table in self.having("grid") for row in table.find("tbody"))
        return [[text for cell in row if (text := words(cell))] for row in rows if row.tag == "tr"]

    def row(self, first):
        [found] = (row[1:] for row in self.rows if row[0] == first)
        return found

    @property
    def links(self):
        return {
            words(link): urljoin(self.url, link.get("href")) for link in reversed(list(self.tree.iter("a")))
        }

    def follow(self, label):
        return Page.get(self.client, self.links[label])

    @property
    def errors(self):
        """By field, and under "" for the form as a whole."""
        lists = self.having("errorlist")
        return {
            found.get("id", "").removeprefix("id_").removesuffix("_error"): words(found) for found in lists
        }

    @property
    def values(self):
        [form], values = self.having("acting"), {}
        for field in (
            field for field in form.iter() if "name" in field.attrib and "disabled" not in field.attrib
        ):
            name = field.get("name")
            if field.tag == "select":
                options = field.findall("option")
                values[name] = next((o for o in options if "selected" in o.attrib), options[0]).get("value")
            elif field.tag == "textarea":
                values[name] = "".join(field.itertext()).strip()
            elif field.get("type") == "checkbox":
                values[name] = values.get(name, []) + [field.get("value", "on")] * ("checked" in field.attrib)
            elif field.tag == "input":
                values[name] = field.get("value", "")
        return values

    def preview(self, typed=(), **more):
        """Press the first button, as Enter does."""
        return Page(self.client, self.client.post(self.url, self.values | dict(typed) | more, follow=True))

    def submit(self, typed=(), **more):
        """Send the form, and confirm its preview. An entry or a file stops there, for its test to read it."""
        page = self.preview(typed, **more)
        if page.tree.find(".//button[@name='previewed']") is None or READ_FIRST.search(self.url):
            return page
        return page.confirm(typed, **more)

    def confirm(self, typed=(), **more):
        """Press the button under a preview."""
        return self.preview(
            typed, previewed=self.tree.find(".//button[@name='previewed']").get("value"), **more
        )

    @property
    def file(self):
        return b"".join(self.response.streaming_content)

    @property
    def csv(self):
        return list(csv.reader(io.StringIO(self.file.decode("utf-8-sig"))))


def lines(*given):
    """An entry's lines as they are typed: account, debit, credit."""
    return {
        f"lines-{number}-{name}": value
        for number, line in enumerate(given)
        for name, value in zip(("account", "debit", "credit", "asset"), line, strict=False)
    }
