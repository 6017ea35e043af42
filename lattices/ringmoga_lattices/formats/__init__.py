"""The languages of lattice files, a folder for each. No language imports another, but all may use AT's records.

A folder's modules have the same names everywhere:

    __init__.py    `read`: a file as a `Ring`
    deck.py        the file's statements, and what they have defined so far
    vocabulary.py  the language's keywords
    build.py       one definition as pyAT elements
    settings.py    `settings_text`: new strengths, in the terms of the file that was read
    writer.py      `lattice_text`: a whole lattice, for the languages that are written
    twiss.py       the optics that the language's own code finds, for `opinion`

`syntax` and `writing` hold what they share. `detect` and `saving` choose among them.
"""
