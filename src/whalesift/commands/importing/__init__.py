"""`import-verdicts`: taking verdicts from a table that was edited in Raven or a spreadsheet."""
