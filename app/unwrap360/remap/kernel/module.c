/* The Python face of the kernel. Every size is checked here, before any pixel is touched. */
#include <Python.h>
#include <stdlib.h>
#include <string.h>

#include "shuffle.h"

#if !defined(__x86_64__) && !defined(__aarch64__)
#error "There is no kernel for this processor. unwrap360 works without one."
#endif

static const char TABLE[] = "unwrap360.table";
enum { LARGEST_BLOCK = 128 }; /* so that a block's sum fits in 32 bits */
static Kernel kernels[2];
static int kernel_count;

/* The buffers of one call, which are released together. */
typedef struct {
    Py_buffer views[7];
    int count;
} Held;

static PyObject *released(Held *held, PyObject *result) {
    while (held->count)
        PyBuffer_Release(&held->views[--held->count]);
    return result;
}

static PyObject *refused(Held *held, const char *why) {
    if (!PyErr_Occurred())
        PyErr_SetString(PyExc_ValueError, why);
    return released(held, NULL);
}

/* An array of height and width, and perhaps of channels, whose rows are contiguous. */
static const Py_buffer *get_rows(Held *held, PyObject *array, int flags) {
    Py_buffer *view = &held->views[held->count];
    if (PyObject_GetBuffer(array, view, PyBUF_STRIDES | PyBUF_FORMAT | flags) < 0)
        return NULL;
    held->count++;
    if (view->ndim != 2 && (view->ndim != 3 || view->strides[2] != view->itemsize))
        return NULL;
    Py_ssize_t pixel = view->itemsize * (view->ndim == 3 ? view->shape[2] : 1);
    int aligned = ((size_t)view->buf | (size_t)view->strides[0]) % (size_t)view->itemsize == 0;
    int fits = view->shape[0] <= UINT16_MAX && view->shape[1] <= 4 * UINT16_MAX;
    return aligned && fits && (view->strides[1] == pixel || view->shape[1] == 1) ? view : NULL;
}

static const Py_buffer *get_floats(Held *held, PyObject *array) {
    const Py_buffer *view = get_rows(held, array, 0);
    return view && view->ndim == 2 && !strcmp(view->format, "f") ? view : NULL;
}

static int get_plane(Held *held, PyObject *array, int flags, Plane *plane) {
    const Py_buffer *view = get_rows(held, array, flags);
    if (!view)
        return 0;
    int width = (int)view->shape[1], is_bytes = !strcmp(view->format, "B");
    *plane = (Plane){view->buf, NULL, view->strides[0], width, (int)view->shape[0], width, 0};
    if (view->ndim == 2)
        plane->size = is_bytes ? BYTE : !strcmp(view->format, "H") ? DEEP : 0;
    else if (is_bytes && (view->shape[2] == COLOUR || view->shape[2] == COLOUR_AND_ALPHA))
        plane->size = (int)view->shape[2];
    return plane->size;
}

static void release_table(PyObject *capsule) { free_table(PyCapsule_GetPointer(capsule, TABLE)); }

static PyObject *compile(PyObject *module, PyObject *arguments) {
    PyObject *map_x, *map_y;
    Held held = {.count = 0};
    Plane like = {.split = 0};
    int deep = 0;
    if (!PyArg_ParseTuple(arguments, "OOii|pi", &map_x, &map_y, &like.width, &like.height, &deep,
                          &like.split))
        return NULL;
    like.size = deep ? DEEP : BYTE;
    like.split = like.split ? like.split : like.width;
    const Py_buffer *x = get_floats(&held, map_x), *y = x ? get_floats(&held, map_y) : NULL;
    if (!y || x->shape[0] != y->shape[0] || x->shape[1] != y->shape[1] ||
        x->strides[0] != y->strides[0] || x->shape[1] > UINT16_MAX)
        return refused(&held, "expected two like tables of floats");
    if (lesser(like.split, like.height) < 1 || like.split > like.width ||
        greater(like.width, like.height) > LARGEST_SIDE)
        return refused(&held, "the source's size is wrong");
    Table *table;
    Py_BEGIN_ALLOW_THREADS
    table = compile_table(x->buf, y->buf, x->strides[0] / x->itemsize, (int)x->shape[1],
                          (int)x->shape[0], like);
    Py_END_ALLOW_THREADS
    PyObject *result = table ? PyCapsule_New(table, TABLE, release_table) : PyErr_NoMemory();
    if (table && !result)
        free_table(table);
    return released(&held, result);
}

static PyObject *apply(PyObject *module, PyObject *arguments) {
    PyObject *capsule, *source_array, *output_array, *second_array = Py_None;
    Held held = {.count = 0};
    Plane source, output, second;
    int kernel, black;
    if (!PyArg_ParseTuple(arguments, "OiOOi|O", &capsule, &kernel, &source_array, &output_array,
                          &black, &second_array))
        return NULL;
    const Table *table = PyCapsule_GetPointer(capsule, TABLE);
    if (!table || !get_plane(&held, source_array, 0, &source) ||
        !get_plane(&held, output_array, PyBUF_WRITABLE, &output))
        return refused(&held, "expected planes with contiguous rows");
    if (second_array != Py_None) {
        if (!get_plane(&held, second_array, 0, &second) || second.stride != source.stride ||
            second.height != source.height || second.size != source.size)
            return refused(&held, "the two halves differ");
        source.second = second.pixels;
        source.width += second.width;
    }
    int widest_half = greater(source.split, source.width - source.split);
    if (kernel < 0 || kernel >= kernel_count || source.width != table->source_width ||
        source.height != table->source_height || source.split != table->split ||
        output.width != table->width || output.height != table->height ||
        output.size != source.size || (source.size == DEEP) != (table->finer != NULL) ||
        (source.size == COLOUR && source.height > 1 && source.stride < COLOUR * widest_half))
        return refused(&held, "no such kernel, or the planes do not fit the table");
    Py_BEGIN_ALLOW_THREADS
    apply_table(table, &kernels[kernel], source, output, black);
    Py_END_ALLOW_THREADS
    return released(&held, Py_NewRef(Py_None));
}

static PyObject *average_blocks(PyObject *module, PyObject *arguments) {
    PyObject *source_array, *output_array;
    Held held = {.count = 0};
    Plane source, output;
    int across, down, done;
    if (!PyArg_ParseTuple(arguments, "OOii", &source_array, &output_array, &across, &down))
        return NULL;
    if (!get_plane(&held, source_array, 0, &source) ||
        !get_plane(&held, output_array, PyBUF_WRITABLE, &output) || source.size != output.size ||
        lesser(across, down) < 1 || greater(across, down) > LARGEST_BLOCK ||
        output.width * across > source.width || output.height * down > source.height)
        return refused(&held, "the planes do not fit the blocks");
    Py_BEGIN_ALLOW_THREADS
    done = !output.width || average(source, output, across, down);
    Py_END_ALLOW_THREADS
    return released(&held, done ? Py_NewRef(Py_None) : PyErr_NoMemory());
}

static const float *get_field(Held *held, PyObject *array, Plane plane, int step) {
    const Py_buffer *view = get_floats(held, array);
    int length = plane.size == DEEP ? plane.width : plane.width * plane.size;
    int fits = view && view->shape[1] == length && view->strides[0] == length * view->itemsize;
    return fits && view->shape[0] >= (plane.height - 1) / step + 2 ? view->buf : NULL;
}

static PyObject *shade_plane(PyObject *module, PyObject *arguments) {
    PyObject *plane_array, *gain, *tint, *guide_array;
    Held held = {.count = 0};
    Plane plane, guide = {.size = 0};
    Fields fields = {.tint = NULL};
    Levels levels;
    if (!PyArg_ParseTuple(arguments, "OOOOi(fffff)", &plane_array, &gain, &tint, &guide_array,
                          &fields.step, &levels.zero, &levels.black, &levels.white, &levels.knee,
                          &levels.largest))
        return NULL;
    if (!get_plane(&held, plane_array, PyBUF_WRITABLE, &plane) || !plane.width || !plane.height ||
        fields.step < 1 || !(fields.gain = get_field(&held, gain, plane, fields.step)) ||
        !(levels.largest >= 0 && levels.largest <= UINT16_MAX))
        return refused(&held, "the gains do not fit the plane");
    if (tint != Py_None &&
        (!(fields.tint = get_field(&held, tint, plane, fields.step)) || plane.size > DEEP ||
         !get_plane(&held, guide_array, 0, &guide) || guide.size != plane.size ||
         guide.width < plane.width || guide.height < plane.height))
        return refused(&held, "the tints or the guide do not fit the plane");
    Py_BEGIN_ALLOW_THREADS
    shade(plane, guide, guide.width / plane.width, guide.height / plane.height, fields, levels);
    Py_END_ALLOW_THREADS
    return released(&held, Py_NewRef(Py_None));
}

static const void *get_grid(Held *held, PyObject *array, const char *format, Py_ssize_t rows,
                            Py_ssize_t columns) {
    const Py_buffer *view = get_rows(held, array, PyBUF_C_CONTIGUOUS);
    int fits = view && view->ndim == 2 && view->shape[0] == rows && view->shape[1] == columns;
    return fits && !strcmp(view->format, format) ? view->buf : NULL;
}

static PyObject *paint_layer(PyObject *module, PyObject *arguments) {
    PyObject *x, *y, *share, *used, *source_array, *output_array, *second_array;
    Held held = {.count = 0};
    Mesh mesh = {.share = NULL};
    Plane source, output, second;
    if (!PyArg_ParseTuple(arguments, "OOOO(iiff)iOOO", &x, &y, &share, &used, &mesh.cell_columns,
                          &mesh.cell_rows, &mesh.left, &mesh.top, &mesh.first_row, &source_array,
                          &output_array, &second_array))
        return NULL;
    const Py_buffer *cells = get_rows(&held, used, PyBUF_C_CONTIGUOUS);
    if (!cells || cells->ndim != 2 || strcmp(cells->format, "?"))
        return refused(&held, "expected a flag for each cell");
    Py_ssize_t rows = cells->shape[0], columns = cells->shape[1];
    mesh.used = cells->buf, mesh.columns = (int)columns;
    if (!(mesh.x = get_grid(&held, x, "f", rows + 1, columns + 1)) ||
        !(mesh.y = get_grid(&held, y, "f", rows + 1, columns + 1)) ||
        (share != Py_None && !(mesh.share = get_grid(&held, share, "f", rows + 1, columns + 1))))
        return refused(&held, "expected a float for each corner");
    if (!get_plane(&held, source_array, 0, &source) ||
        !get_plane(&held, output_array, PyBUF_WRITABLE, &output) || source.size > DEEP ||
        source.size != output.size || lesser(source.width, source.height) < 2 ||
        llabs(source.stride) * source.height > INT32_MAX)
        return refused(&held, "expected like planes of one channel");
    if (second_array != Py_None) {
        if (!get_plane(&held, second_array, 0, &second) || second.stride != source.stride ||
            second.height != source.height || second.size != source.size ||
            second.width != source.width)
            return refused(&held, "the two halves differ");
        source.second = second.pixels;
    }
    if (lesser(mesh.cell_columns, mesh.cell_rows) < 1 || mesh.first_row < 0 ||
        greater(mesh.cell_columns, mesh.cell_rows) > LARGEST_BLOCK ||
        columns * mesh.cell_columns < output.width ||
        rows * mesh.cell_rows - mesh.first_row < output.height)
        return refused(&held, "the mesh does not cover the plane");
    Py_BEGIN_ALLOW_THREADS
    if (output.height)
        paint(&mesh, source, output);
    Py_END_ALLOW_THREADS
    return released(&held, Py_NewRef(Py_None));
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
    {"average", average_blocks, METH_VARARGS, NULL},
    {"shade", shade_plane, METH_VARARGS, NULL},
    {"paint", paint_layer, METH_VARARGS, NULL},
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
