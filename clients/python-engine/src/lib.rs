//! The library's calls for Python. The `selfsim` package builds their requests and reads their
//! responses, with the code that it uses for a server.

mod call;

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::OnceLock;

use pyo3::buffer::{Element, PyBuffer};
use pyo3::prelude::*;
use selfsim::cli::host::{self, PerProcess};
use selfsim::{Coordinator, Recording};

use call::{Call, EngineError, raise};

/// A pool of threads, which starts when it is first used, and again in a forked process.
#[pyclass(frozen)]
struct Engine {
    threads: Option<usize>,
    coordinator: PerProcess<OnceLock<Coordinator>>,
}

fn column<T: Element>(py: Python<'_>, buffer: Option<PyBuffer<T>>) -> PyResult<Vec<T>> {
    buffer.map_or(Ok(Vec::new()), |buffer| buffer.to_vec(py))
}

impl Engine {
    fn coordinator(&self) -> PyResult<Coordinator> {
        let own = self.coordinator.get();
        if own.get().is_none() {
            let made = self.threads.map_or_else(Coordinator::new, Coordinator::with_threads);
            let _ = own.set(made.map_err(raise)?);
        }
        Ok(own.wait().clone())
    }
}

#[pymethods]
impl Engine {
    #[new]
    fn new(threads: Option<usize>) -> Self {
        Self { threads, coordinator: PerProcess::new(OnceLock::new) }
    }

    fn call(
        &self,
        py: Python<'_>,
        rpc: String,
        request: &[u8],
        values: Option<PyBuffer<f64>>,
        times_ns: Option<PyBuffer<u64>>,
        output_sizes: Option<PyBuffer<f64>>,
    ) -> PyResult<Call> {
        let mut upload = Recording::timed(column(py, times_ns)?, column(py, values)?);
        upload.output_sizes = column(py, output_sizes)?;
        Ok(Call::new(host::call(self.coordinator()?, rpc, request.into(), upload)))
    }

    fn runs(&self, request: &[u8], runs: u64) -> PyResult<Call> {
        Ok(Call::new(host::runs(self.coordinator()?, request.into(), runs)))
    }

    fn read(
        &self,
        rpc: String,
        request: &[u8],
        path: PathBuf,
        flags: Vec<String>,
    ) -> PyResult<Call> {
        Ok(Call::new(host::read(self.coordinator()?, rpc, request.into(), path, flags)))
    }

    fn report(
        &self,
        name: String,
        result: &[u8],
        request: &[u8],
        source: String,
        told: String,
    ) -> PyResult<Call> {
        let (result, request) = (result.into(), request.into());
        Ok(Call::new(host::report(self.coordinator()?, name, result, request, source, told)))
    }
}

#[pyfunction]
fn main(py: Python<'_>, command: Vec<OsString>, arguments: Vec<OsString>) -> u8 {
    py.detach(|| host::main(command, arguments))
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add("EngineError", module.py().get_type::<EngineError>())?;
    module.add_class::<Engine>()?;
    module.add_class::<Call>()?;
    module.add_function(wrap_pyfunction!(main, module)?)
}
