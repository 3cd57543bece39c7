"""Tables as people save them: text or workbooks, into named columns of numbers."""
