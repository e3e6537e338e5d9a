//! A call's responses as a Python iterator. It waits without the GIL, and stops for Ctrl-C.

use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Wake, Waker};
use std::thread::{self, Thread};
use std::time::{Duration, Instant};

use futures_util::StreamExt;
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyException;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict};
use selfsim::Error;
use selfsim::cli::host::{self, Output, Outputs};

const LOOK_FOR_SIGNALS_EVERY: Duration = Duration::from_millis(20);

pyo3::create_exception!(selfsim_engine._native, EngineError, PyException);

/// The error with the name of the status that a server would give it.
pub fn raise(error: Error) -> PyErr {
    let status = match error {
        Error::Invalid { .. } => "INVALID_ARGUMENT",
        Error::Limit(_) => "RESOURCE_EXHAUSTED",
        _ => "INTERNAL",
    };
    EngineError::new_err((status, error.to_string()))
}

/// Numbers that NumPy reads in place. The array that it makes keeps this alive.
#[pyclass(frozen)]
struct Array(host::Array);

#[pymethods]
impl Array {
    #[getter]
    fn __array_interface__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let (host::Array { kind, width, bytes }, interface) = (&self.0, PyDict::new(py));
        let is_read_only = true;
        interface.set_item("version", 3)?;
        interface.set_item("typestr", kind)?;
        interface.set_item("shape", (bytes.len() / width,))?;
        interface.set_item("data", (bytes.as_ptr() as usize, is_read_only))?;
        Ok(interface)
    }
}

fn to_python(py: Python<'_>, output: Output) -> PyResult<Py<PyAny>> {
    let arrays = |columns: Vec<host::Array>| columns.into_iter().map(Array).collect::<Vec<_>>();
    match output {
        Output::Message(bytes) => PyBytes::new(py, &bytes).into_py_any(py),
        Output::Chunk { start, length, columns } => {
            (start, length, arrays(columns)).into_py_any(py)
        }
        Output::Runs { rows, columns } => (rows, arrays(columns)).into_py_any(py),
        Output::Recording(columns) => arrays(columns.into()).into_py_any(py),
    }
}

struct Unpark(Thread);

impl Wake for Unpark {
    fn wake(self: Arc<Self>) {
        self.0.unpark();
    }
}

#[pyclass(frozen)]
pub struct Call {
    /// `None` once it is closed.
    outputs: Mutex<Option<Outputs>>,
    /// The process whose threads do its work.
    process: u32,
}

impl Call {
    pub fn new(outputs: Outputs) -> Self {
        Self { outputs: Mutex::new(Some(outputs)), process: std::process::id() }
    }

    fn is_inherited(&self) -> bool {
        self.process != std::process::id()
    }

    fn wait_a_moment(&self) -> Poll<Option<Result<Output, Error>>> {
        let mut outputs = self.outputs.lock().expect("no holder panics");
        let Some(outputs) = &mut *outputs else { return Poll::Ready(None) };
        let (waker, began) = (Waker::from(Arc::new(Unpark(thread::current()))), Instant::now());
        loop {
            let polled = outputs.poll_next_unpin(&mut Context::from_waker(&waker));
            match LOOK_FOR_SIGNALS_EVERY.checked_sub(began.elapsed()) {
                Some(left) if polled.is_pending() => thread::park_timeout(left),
                _ => return polled,
            }
        }
    }
}

#[pymethods]
impl Call {
    fn __iter__(this: PyRef<'_, Self>) -> PyRef<'_, Self> {
        this
    }

    fn __next__(&self, py: Python<'_>) -> PyResult<Option<Py<PyAny>>> {
        if self.is_inherited() {
            let problem = "this stream was opened before the process forked; open another";
            return Err(raise(Error::Failed(problem.into())));
        }
        loop {
            py.check_signals()?;
            if let Poll::Ready(output) = py.detach(|| self.wait_a_moment()) {
                return output.map(|output| to_python(py, output.map_err(raise)?)).transpose();
            }
        }
    }

    /// Stops the work.
    fn close(&self, py: Python<'_>) {
        if !self.is_inherited() {
            py.detach(|| drop(self.outputs.lock().expect("no holder panics").take()));
        }
    }
}

impl Drop for Call {
    fn drop(&mut self) {
        // Its locks may have been held at the fork, by threads that this process does not have.
        if self.is_inherited() {
            std::mem::forget(self.outputs.get_mut().map(Option::take));
        }
    }
}
