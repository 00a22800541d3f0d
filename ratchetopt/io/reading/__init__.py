"""From a file as people save it to a table: text, spreadsheets, headers, numbers and units."""
