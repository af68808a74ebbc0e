"""The role of each column of a table: as an option or a fit names it, or else by a guess."""
