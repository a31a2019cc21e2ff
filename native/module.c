// fbf_ros._native: the routines of fbf/core/numpy_routines.py, with the same arguments.
// It reads arrays through the buffer protocol, so one build serves every version of NumPy.
#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include "report.h"
#include "update.h"

#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#define ENTRY static __attribute__((target_clones("avx512f", "fma", "default")))
#else
#define ENTRY static
#endif

ENTRY void run_predict(Model *m, ptrdiff_t candidate, const double *row, Timing time, int learning) {
  predict(m, candidate, row, time, learning);
}
ENTRY ptrdiff_t run_update(Model *m, ptrdiff_t candidate, const double *row, double *outcomes, int learning,
                           int is_blind) {
  return update(m, candidate, row, outcomes + candidate * OUTCOMES * m->z.readings, learning, is_blind);
}
ENTRY void run_report(Model *m, const double *outcome) { report(m, outcome); }

#define COUNT(...) +1
enum { MOST_VIEWS = 3 BLOCK_ARRAYS(COUNT), ALIGNMENT = LINE * sizeof(double) };

typedef struct {
  PyObject_HEAD
  Model model;
  Py_buffer views[MOST_VIEWS];
  int held;
  char *scratch;
} Routines;

// The memory of `array`, or of its attribute `name`. It is held for as long as `self` lives.
static void *bind(Routines *self, PyObject *array, const char *name, size_t bytes) {
  PyObject *found = name ? PyObject_GetAttrString(array, name) : Py_NewRef(array);
  Py_buffer *view = self->views + self->held;
  const int failed = !found || PyObject_GetBuffer(found, view, PyBUF_WRITABLE);
  Py_XDECREF(found);
  if (failed) return NULL;
  self->held++;
  if ((size_t)view->len == bytes) return view->buf;
  return PyErr_Format(PyExc_ValueError, "%s has %zd bytes, not %zu; is fbf_ros._native out of date?",
                      name ? name : "gates", view->len, bytes);
}

static int read_sizes(PyObject *belief, Sizes *z) {
  PyObject *sizes = PyObject_GetAttrString(belief, "size");
  const int is_read =
      sizes && PyArg_ParseTuple(sizes, "nnnnnnnnnnnnnnnn", &z->C, &z->B, &z->n, &z->c, &z->R, &z->observations,
                                &z->driving, &z->observed, &z->d, &z->K, &z->inputs, &z->depth, &z->readings,
                                &z->is_cubature, &z->knows_transition, &z->knows_observation);
  Py_XDECREF(sizes);
  z->F = z->driving + z->observed, z->M = 1 + z->d + z->K, z->total = z->B * z->c;
  z->N = (z->n + z->F * z->M + LINE - 1) & -LINE;
  z->transition_tangent = 1 + 2 * z->readings + z->inputs;
  z->observation_tangent = z->transition_tangent + z->knows_transition * z->c * (2 + z->c);
  z->width = z->observation_tangent + z->knows_observation * z->c * (1 + z->observations);
  return is_read;
}

static size_t whole_lines(size_t bytes) { return (bytes + ALIGNMENT - 1) / ALIGNMENT * ALIGNMENT; }

static int set_up(Routines *self, PyObject *system, PyObject *belief, PyObject *gates) {
  Model *m = &self->model;
  if (!read_sizes(belief, &m->z)) return 0;
  const Sizes z = m->z;
  const size_t batch = (size_t)(z.C * z.B);
#define BYTES(type, name, count) +whole_lines(sizeof(type) * (size_t)(count))
  self->scratch = PyMem_Calloc(1, ALIGNMENT + batch * (0 BLOCK_SCRATCH(BYTES)) SHARED_SCRATCH(BYTES));
  m->blocks = PyMem_Calloc(batch, sizeof(Block));
  if (!self->scratch || !m->blocks) return PyErr_NoMemory() != NULL;
  char *free = self->scratch + (-(uintptr_t)self->scratch % ALIGNMENT);
#define GIVE(type, name, count) owner->name = (type *)free, free += 0 BYTES(type, name, count);
  for (Block *owner = m->blocks; owner < m->blocks + batch; owner++) {
    BLOCK_SCRATCH(GIVE)
    owner->length = NAN;
  }
  Model *owner = m;
  SHARED_SCRATCH(GIVE)
#define BIND(holder, attribute, type, name, count)                                           \
  {                                                                                          \
    type *first = bind(self, holder, #attribute, batch * sizeof(type) * (size_t)(count));    \
    if (PyErr_Occurred()) return 0;                                                          \
    EACH(b, z.C * z.B) m->blocks[b].name = first + b * (count);                              \
  }
  BLOCK_ARRAYS(BIND)
  m->inputs = bind(self, belief, "inputs", sizeof(double) * (size_t)(z.C * z.inputs * z.depth));
  if (PyErr_Occurred()) return 0;
  m->report = bind(self, belief, "report", sizeof(double) * (size_t)(z.total * (4 + z.total) + z.readings));
  if (PyErr_Occurred()) return 0;
  m->gates = bind(self, gates, NULL, sizeof(double) * (size_t)z.readings);
  return !PyErr_Occurred();
}

static PyObject *create(PyTypeObject *type, PyObject *arguments, PyObject *Py_UNUSED(keywords)) {
  PyObject *system, *belief, *gates;
  Routines *self = (Routines *)type->tp_alloc(type, 0);
  if (self && !(PyArg_ParseTuple(arguments, "OOOd", &system, &belief, &gates, &self->model.period) &&
                set_up(self, system, belief, gates)))
    Py_CLEAR(self);
  return (PyObject *)self;
}

static void destroy(Routines *self) {
  EACH(i, self->held) PyBuffer_Release(self->views + i);
  PyMem_Free(self->model.blocks);
  PyMem_Free(self->scratch);
  Py_TYPE(self)->tp_free(self);
}

// Row `t` of a table whose rows have `width` numbers. The caller's arguments keep the table alive.
static double *row_of(PyObject *table, ptrdiff_t width, ptrdiff_t t) {
  Py_buffer view;
  if (PyErr_Occurred() || PyObject_GetBuffer(table, &view, PyBUF_WRITABLE | PyBUF_ND)) return NULL;
  const int fits = view.ndim && t >= 0 && t < view.shape[0] && view.itemsize == sizeof(double) &&
                   view.len == view.shape[0] * width * view.itemsize;
  double *first = view.buf;
  PyBuffer_Release(&view);
  if (fits) return first + t * width;
  PyErr_Format(PyExc_ValueError, "the table has no row %zd of %zd numbers", t, width);
  return NULL;
}

static ptrdiff_t outcome_width(const Model *m) { return m->z.C * OUTCOMES * m->z.readings; }

static PyObject *call_predict(Routines *self, PyObject *arguments) {
  Model *m = &self->model;
  PyObject *rows;
  ptrdiff_t t;
  Timing time;
  int learning;
  if (!PyArg_ParseTuple(arguments, "On(dddd)p", &rows, &t, &time.ticks, &time.steps, &time.length, &time.age,
                        &learning))
    return NULL;
  const double *row = row_of(rows, m->z.width, t);
  if (!row) return NULL;
  EACH(k, m->z.C) run_predict(m, k, row, time, learning);
  Py_RETURN_NONE;
}

static PyObject *call_update(Routines *self, PyObject *arguments) {
  Model *m = &self->model;
  PyObject *rows, *outcomes;
  ptrdiff_t t, used = 0;
  int learning;
  if (!PyArg_ParseTuple(arguments, "OOnp", &rows, &outcomes, &t, &learning)) return NULL;
  const double *row = row_of(rows, m->z.width, t);
  double *outcome = row_of(outcomes, outcome_width(m), t);
  if (!outcome) return NULL;
  if ((used = run_update(m, 0, row, outcome, learning, 0)) >= 0) run_report(m, outcome);
  return PyLong_FromSsize_t(used);
}

static PyObject *call_replay(Routines *self, PyObject *arguments) {
  Model *m = &self->model;
  PyObject *rows, *outcomes, *timings;
  ptrdiff_t first, last, result = 0;
  int learning, is_blind;
  if (!PyArg_ParseTuple(arguments, "OOOnnpp", &rows, &outcomes, &timings, &first, &last, &learning, &is_blind))
    return NULL;
  if (first >= last) return Py_BuildValue("nn", last, result);
  const ptrdiff_t width = m->z.width, step = outcome_width(m), end = last - 1;
  const double *row = row_of(rows, width, first);
  double *outcome = row_of(outcomes, step, first);
  const Timing *time = (const Timing *)row_of(timings, 4, first);
  row_of(rows, width, end), row_of(outcomes, step, end);
  if (!row_of(timings, 4, end)) return NULL;
  Py_BEGIN_ALLOW_THREADS
  EACH(k, m->z.C) EACH(i, last - first) {  // one candidate at a time, so that its covariance stays in the cache
    run_predict(m, k, row + i * width, time[i], learning);
    const ptrdiff_t used = run_update(m, k, row + i * width, outcome + i * step, learning, is_blind);
    if (used < 0 && m->z.C == 1) last = first + i, result = used;
  }
  Py_END_ALLOW_THREADS
  return Py_BuildValue("nn", last, result);
}

static PyMethodDef methods[] = {
    {"predict", (PyCFunction)call_predict, METH_VARARGS, NULL},
    {"update", (PyCFunction)call_update, METH_VARARGS, NULL},
    {"replay", (PyCFunction)call_replay, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};

static PyTypeObject routines_type = {
    .ob_base = PyVarObject_HEAD_INIT(NULL, 0).tp_name = "fbf_ros._native.Routines",
    .tp_basicsize = sizeof(Routines),
    .tp_flags = Py_TPFLAGS_DEFAULT,
    .tp_new = create,
    .tp_dealloc = (destructor)destroy,
    .tp_methods = methods,
};

static PyModuleDef definition = {.m_base = PyModuleDef_HEAD_INIT, .m_name = "fbf_ros._native", .m_size = -1};

PyMODINIT_FUNC PyInit__native(void) {
  PyObject *module = PyModule_Create(&definition);
  if (module && PyModule_AddType(module, &routines_type)) Py_CLEAR(module);
  return module;
}
