//! The `hybridsim` command: the bundled models behind sim-core's harness.

mod canny;
mod checksum;
mod coupled;
mod dvd;
mod fibo;
mod fmul;
mod fork_join;
mod gsm;
mod h264;
mod jpeg;
mod level;
mod mandelbrot;
mod mp3;
mod network;
mod phold;
mod picture;
mod ping_pong;
mod pipeline;
mod racy;
mod scenario;
mod shift_register;
mod specc;
mod timers;
mod video;
mod wav;
mod work;

use std::process::ExitCode;

use sim_core::harness::Harness;

#[allow(unsafe_code)]
fn main() -> ExitCode {
    Harness::new("hybridsim")
        .about("A parallel discrete-event simulator that gives the same result every time")
        .version(env!("CARGO_PKG_VERSION"))
        .model::<mandelbrot::Mandelbrot>()
        .model::<fmul::Fmul>()
        .model::<fibo::Fibo>()
        .model::<fibo::FiboTimed>()
        .model::<mp3::Mp3>()
        .model::<gsm::Gsm>()
        .model::<dvd::Dvd>()
        .model::<coupled::Coupled>()
        .model::<racy::Racy>()
        .model::<ping_pong::PingPong>()
        .model::<pipeline::Pipeline>()
        .model::<network::Network>()
        .model::<phold::Phold>()
        .model::<timers::Timers>()
        .model::<fork_join::ForkJoin>()
        .model::<shift_register::ShiftRegister>()
        .model::<h264::Decode>()
        .model::<h264::Encode>()
        .model::<jpeg::Jpeg>()
        .model::<canny::Canny>()
        .model::<scenario::Scenario>()
        .program::<specc::Specc>()
        .tool("scc", specc::SCC, specc::scc)
        .main()
}
