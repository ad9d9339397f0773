"""Excel and OpenDocument workbooks."""

from geotraffic.readers.workbooks.book import Sheet, is_workbook, read_sheets
from geotraffic.readers.workbooks.faults import check_faults
from geotraffic.readers.workbooks.tabbed import as_tabbed_text

__all__ = ["Sheet", "as_tabbed_text", "check_faults", "is_workbook", "read_sheets"]
