mod allocator;

fn main() -> std::process::ExitCode {
    allocator::set_up();
    daigo::__main()
}
