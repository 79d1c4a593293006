"""Running the generated files on real interpreters and emulated processors, against a reference.

The top of `rates`, `codec` and `uplink` says what each must do to pass. Files that no target runs,
such as `table.hex`, must agree with those that ran.
"""
