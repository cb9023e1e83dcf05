"""Turn the manual's TeX into MathML when the site is built, so that its pages need no script."""

import html
import re

from latex2mathml.converter import convert

_EQUATION = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_page_content(content, **_):
    def rendered(found):
        return convert(html.unescape(found[2]), display="block" if found[1] == "div" else "inline")

    return _EQUATION.sub(rendered, content)
