"""The tensor factorisation of Sarkar and Dunson."""
