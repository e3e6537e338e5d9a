//! A progress bar on standard error, drawn only on a terminal.

use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

/// A bar to `length`, or a counter of `unit` if there is no end. It clears itself when dropped.
pub fn bar(length: Option<u64>, unit: &'static str, is_wanted: bool) -> ProgressBar {
    let (bar, template) = match length {
        _ if !is_wanted => return ProgressBar::hidden(),
        Some(length) => {
            (ProgressBar::new(length), "{wide_bar} {percent:>3}%  {elapsed}, {eta} left")
        }
        None => (ProgressBar::no_length(), "{spinner} {human_pos} {msg}  {elapsed}"),
    };
    let style = ProgressStyle::with_template(template).expect("the templates are valid");
    let bar = bar.with_style(style).with_message(unit).with_finish(ProgressFinish::AndClear);
    if !bar.is_hidden() {
        bar.enable_steady_tick(Duration::from_millis(200));
    }
    bar
}

/// A sign of life for work that tells nothing of its progress.
pub fn spinner() -> ProgressBar {
    let bar = bar(None, "", true);
    bar.set_style(
        ProgressStyle::with_template("{spinner} {elapsed}").expect("the template is valid"),
    );
    bar
}

/// Runs work that tells the share of itself that is done.
pub fn of_shares<T>(work: impl FnOnce(&dyn Fn(f64)) -> T) -> T {
    let bar = bar(Some(1000), "", true);
    work(&|share| bar.set_position((1000.0 * share) as u64))
}
