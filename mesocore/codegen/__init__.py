"""SymPy to vector machine code, through llvmlite.

`kernel` turns statements over arrays into a loop, `emitter` turns each expression into
instructions, and `target` turns those into code for a processor.
"""
