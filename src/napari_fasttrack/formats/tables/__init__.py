"""Tables from other tools, in text files, workbooks or memory, all read through `meanings`."""
