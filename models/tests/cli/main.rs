//! The `hybridsim` command, run as its users run it.

mod analysis;
mod audio;
mod compare;
mod diagnosis;
mod failures;
mod h264;
mod images;
mod micro_models;
mod options;
mod outputs;
mod program;
mod scenario;
mod settings;
mod streams;
