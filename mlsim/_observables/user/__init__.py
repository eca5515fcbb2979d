"""The observables that a script hands to `mlsim.run`, written on whole fields.

`probe` tries each function on a test field and describes it in the section [user]. That section is
stored with the input, so a file can be analysed without the script and holds no code.
"""
