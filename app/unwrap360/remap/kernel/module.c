/* The Python face of the kernel. Every size is checked here, before any pixel is touched. */
#define Py_LIMITED_API 0x030B0000
#include <Python.h>
#include <string.h>

#include "shuffle.h"

#if !defined(__x86_64__) && !defined(__aarch64__)
#error "There is no kernel for this processor. unwrap360 works without one."
#endif

static const char TABLE[] = "unwrap360.table";
static Kernel kernels[2];
static int kernel_count;

/* A two-dimensional array of `format` whose rows are contiguous. */
static int get_rows(PyObject *array, const char *format, int flags, Py_buffer *view) {
    if (PyObject_GetBuffer(array, view, PyBUF_STRIDES | PyBUF_FORMAT | flags) < 0)
        return 0;
    if (view->ndim == 2 && !strcmp(view->format, format) &&
        (view->strides[1] == view->itemsize || view->shape[1] == 1) &&
        view->strides[0] % view->itemsize == 0 && view->shape[0] <= INT16_MAX * 2 &&
        view->shape[1] <= INT16_MAX * 2)
        return 1;
    PyBuffer_Release(view);
    PyErr_Format(PyExc_ValueError, "expected contiguous rows of type %s", format);
    return 0;
}

static void release_table(PyObject *capsule) { free_table(PyCapsule_GetPointer(capsule, TABLE)); }

static PyObject *compile(PyObject *module, PyObject *arguments) {
    PyObject *map_x, *map_y, *result = NULL;
    int width, height;
    Py_buffer x, y;
    if (!PyArg_ParseTuple(arguments, "OOii", &map_x, &map_y, &width, &height) ||
        !get_rows(map_x, "f", 0, &x))
        return NULL;
    if (get_rows(map_y, "f", 0, &y)) {
        if (x.shape[0] != y.shape[0] || x.shape[1] != y.shape[1] || x.strides[0] != y.strides[0] ||
            width < 1 || height < 1 || width > LARGEST_SIDE || height > LARGEST_SIDE) {
            PyErr_SetString(PyExc_ValueError, "the tables differ, or the source's size is wrong");
        } else {
            Table *table;
            Py_BEGIN_ALLOW_THREADS
            table = compile_table(x.buf, y.buf, x.strides[0] / x.itemsize, (int)x.shape[1],
                                  (int)x.shape[0], width, height);
            Py_END_ALLOW_THREADS
            result = table ? PyCapsule_New(table, TABLE, release_table) : PyErr_NoMemory();
            if (table && !result)
                free_table(table);
        }
        PyBuffer_Release(&y);
    }
    PyBuffer_Release(&x);
    return result;
}

static Plane plane_of(const Py_buffer *view) {
    return (Plane){view->buf, view->strides[0], (int)view->shape[1], (int)view->shape[0]};
}

static PyObject *apply(PyObject *module, PyObject *arguments) {
    PyObject *capsule, *source_array, *output_array, *result = NULL;
    int kernel;
    unsigned char black;
    Py_buffer source_view, output_view;
    if (!PyArg_ParseTuple(arguments, "OiOOb", &capsule, &kernel, &source_array, &output_array,
                          &black))
        return NULL;
    const Table *table = PyCapsule_GetPointer(capsule, TABLE);
    if (!table || !get_rows(source_array, "B", 0, &source_view))
        return NULL;
    if (get_rows(output_array, "B", PyBUF_WRITABLE, &output_view)) {
        Plane source = plane_of(&source_view), output = plane_of(&output_view);
        if (kernel < 0 || kernel >= kernel_count || source.width != table->source_width ||
            source.height != table->source_height || output.width != table->width ||
            output.height != table->height) {
            PyErr_SetString(PyExc_ValueError, "no such kernel, or the planes do not fit the table");
        } else {
            Py_BEGIN_ALLOW_THREADS
            apply_table(table, kernels[kernel].run, source, output, black);
            Py_END_ALLOW_THREADS
            result = Py_NewRef(Py_None);
        }
        PyBuffer_Release(&output_view);
    }
    PyBuffer_Release(&source_view);
    return result;
}

static PyObject *loose_share(PyObject *module, PyObject *capsule) {
    const Table *table = PyCapsule_GetPointer(capsule, TABLE);
    if (!table)
        return NULL;
    size_t all = table->tile_count + table->loose_count + table->black_count;
    return PyFloat_FromDouble(all ? (double)table->loose_count / (double)all : 0);
}

static PyObject *names(PyObject *module, PyObject *unused) {
    static const char *const formats[] = {"()", "(s)", "(ss)"};
    return Py_BuildValue(formats[kernel_count], kernels[0].name, kernels[1].name);
}

static PyMethodDef methods[] = {
    {"compile", compile, METH_VARARGS, NULL},
    {"apply", apply, METH_VARARGS, NULL},
    {"loose_share", loose_share, METH_O, NULL},
    {"names", names, METH_NOARGS, NULL},
    {NULL, NULL, 0, NULL},
};

static struct PyModuleDef definition = {
    .m_base = PyModuleDef_HEAD_INIT, .m_name = "_shuffle", .m_size = -1, .m_methods = methods};

PyMODINIT_FUNC PyInit__shuffle(void) {
    kernel_count = available_kernels(kernels);
    return PyModule_Create(&definition);
}
