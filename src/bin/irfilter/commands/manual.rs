//! `completions` and `man`.

use crate::args::{Cli, EXAMPLES};
use crate::terminal::output;
use anyhow::Result;
use clap::CommandFactory;
use clap_mangen::Man;

pub fn completions(shell: clap_complete::Shell) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), env!("CARGO_BIN_NAME"), &mut script);
    output(script)
}

/// Prints a single manual page, with the options of every command.
pub fn man() -> Result<()> {
    let mut command = with_all_help(Cli::command()).disable_help_subcommand(true);
    command.build();
    let top = Man::new(command.clone());
    let mut page = Vec::new();
    top.render_title(&mut page)?;
    top.render_name_section(&mut page)?;
    top.render_synopsis_section(&mut page)?;
    top.render_options_section(&mut page)?;
    add_commands(&command, &mut page)?;
    page.extend(format!(".SH EXAMPLES\n.nf{}", EXAMPLES.replace('-', "\\-")).bytes());
    page.extend(
        b"\n.fi\n.SH \"EXIT STATUS\"\n0 done, 1 failed, 2 wrong usage, 130 file job interrupted.\n",
    );
    output(page)
}

/// clap_mangen would leave out the text of an option that `-h` does not show.
fn with_all_help(command: clap::Command) -> clap::Command {
    command.mut_args(|arg| arg.hide_short_help(false)).mut_subcommands(with_all_help)
}

fn add_commands(parent: &clap::Command, page: &mut Vec<u8>) -> Result<()> {
    for command in parent.get_subcommands() {
        let name = command.get_bin_name().unwrap_or_default();
        let about = command.get_about().unwrap_or_default();
        page.extend(format!(".SH \"{}\"\n{about}.\n", name.to_uppercase()).bytes());
        let man = Man::new(command.clone());
        let mut sections = Vec::new();
        man.render_synopsis_section(&mut sections)?;
        man.render_options_section(&mut sections)?;
        page.extend(String::from_utf8(sections)?.replace(".SH ", ".SS ").bytes());
        add_commands(command, page)?;
    }
    Ok(())
}
