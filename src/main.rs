mod allocator;

use std::io::Write;

fn main() {
    allocator::set_up();
    let status = daigo::__main(allocator::expect);
    _ = std::io::stdout().flush();
    // In an ordinary exit the allocator gives its memory back piece by piece, which the system does faster as a whole.
    signal_hook::low_level::exit(status.into());
}
