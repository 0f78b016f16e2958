fn main() -> std::io::Result<()> {
    daigo_lang::program::freeze_library()
}
