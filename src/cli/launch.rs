//! How this process was started, which is not always as a program of its own.

use std::ffi::OsString;
use std::sync::OnceLock;

struct Hosted {
    command: Vec<OsString>,
    arguments: Vec<OsString>,
}

static HOSTED: OnceLock<Hosted> = OnceLock::new();

/// Notes that the command runs inside another program, which the words of `command` start.
pub fn set_hosted(command: Vec<OsString>, arguments: Vec<OsString>) {
    HOSTED.get_or_init(|| Hosted { command, arguments });
}

/// The arguments after the command's name.
pub fn arguments() -> Vec<OsString> {
    HOSTED
        .get()
        .map_or_else(|| std::env::args_os().skip(1).collect(), |hosted| hosted.arguments.clone())
}

/// The words that start this command again.
pub fn command() -> std::io::Result<Vec<OsString>> {
    if let Some(hosted) = HOSTED.get() {
        return Ok(hosted.command.clone());
    }
    // On Linux the second path outlives an upgrade of the file, so restarted workers stay our version.
    let installed = std::env::current_exe()?;
    Ok(vec![if installed.exists() { installed.into() } else { "/proc/self/exe".into() }])
}
