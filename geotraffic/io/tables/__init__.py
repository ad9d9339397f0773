"""Tables in delimited text and workbooks. The readers of other formats build on them."""
