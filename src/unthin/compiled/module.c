/* Makes the loops an extension module, so that pip builds it and Python finds it. It is empty:
loops.py calls the functions through ctypes, which releases the interpreter's lock. */

#include <Python.h>

static struct PyModuleDef definition = {PyModuleDef_HEAD_INIT, "library"};

PyMODINIT_FUNC PyInit_library(void) { return PyModuleDef_Init(&definition); }
