//! What the machine, or the container, lets a server have.

use std::fs;
use std::path::Path;

const USUAL_MEMORY: u64 = 8 << 30;
/// The program itself, the headroom for small calls, and what the allocator keeps.
const BEYOND_THE_LIMIT: u64 = 100 << 20;

/// The least limit on memory of the control groups that a process is in. `groups` is its
/// `/proc/self/cgroup`, and `root` is where they are mounted.
fn group_limit(groups: &str, root: &Path) -> Option<u64> {
    let limits = |line: &str| {
        let (controllers, path) = line.split_once(':')?.1.split_once(':')?;
        let (root, file) = match controllers {
            "" => (root.to_owned(), "memory.max"),
            _ if controllers.split(',').any(|name| name == "memory") => {
                (root.join("memory"), "memory.limit_in_bytes")
            }
            _ => return None,
        };
        // Inside a container only the last folders of the path may exist, or only the root.
        let read = |group: &Path| {
            fs::read_to_string(root.join(group).join(file)).ok()?.trim().parse().ok()
        };
        Path::new(path.trim_start_matches('/')).ancestors().filter_map(read).min()
    };
    groups.lines().filter_map(limits).min()
}

fn installed_memory() -> Option<u64> {
    let text = fs::read_to_string("/proc/meminfo").ok()?;
    let total = text.lines().find_map(|line| line.strip_prefix("MemTotal:"))?;
    total.trim().strip_suffix(" kB")?.parse().ok().map(|kibibytes: u64| kibibytes << 10)
}

/// The default of `--max-memory`. The last quarter is left for the kernel's socket buffers.
pub fn usual_max_memory() -> u64 {
    let groups = fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let installed = installed_memory().unwrap_or(u64::MAX);
    let share = |bytes: u64| (bytes / 4 * 3).min(bytes.saturating_sub(BEYOND_THE_LIMIT));
    match group_limit(&groups, Path::new("/sys/fs/cgroup")).filter(|&limit| limit < installed) {
        Some(limit) => share(limit),
        None => share(installed).min(USUAL_MEMORY),
    }
}

/// Raises the limit on open files as far as it may go, and returns it.
pub fn raise_max_files() -> u64 {
    #[cfg(unix)]
    {
        use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
        let maximum = getrlimit(Resource::Nofile).maximum;
        // Where the system refuses, the present limit stands.
        let _ = setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum });
        getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX)
    }
    #[cfg(not(unix))]
    u64::MAX
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_least_limit_of_any_enclosing_group_holds_in_both_versions() {
        let root = tempfile::tempdir().unwrap();
        for (file, limit) in [
            ("pods/memory.max", "2000\n"),
            ("pods/one/memory.max", "max\n"),
            ("memory/memory.limit_in_bytes", "1000\n"),
        ] {
            fs::create_dir_all(root.path().join(file).parent().unwrap()).unwrap();
            fs::write(root.path().join(file), limit).unwrap();
        }
        let limit = |groups| group_limit(groups, root.path());
        assert_eq!(limit("0::/pods/one\n"), Some(2000));
        assert_eq!(limit("5:cpu:/pods\n4:memory:/docker/unmounted\n0::/\n"), Some(1000));
        assert_eq!(limit("0::/\n"), None);
    }
}
