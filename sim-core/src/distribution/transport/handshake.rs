//! How two hosts prove to each other that they know the secret, without sending it.
//!
//! | Step | From | Bytes |
//! |---|---|---|
//! | 1 | both | `MAGIC`, a random nonce |
//! | 2 | caller | its claim, and a proof |
//! | 3 | callee | `REFUSED`; or `ACCEPTED`, its claim, and a proof |
//!
//! A proof is the HMAC-SHA-256 of the sender's role, both nonces and the claim. The nonces stop a
//! replay and the role stops a reflection. The callee proves nothing to a caller that has not.
//! Every part has a fixed size, and the layout is the same in every protocol version.

use std::fs::File;
use std::io::{self, Read, Write};
use std::net::TcpStream;
use std::time::{Duration, Instant};

use hmac_sha256::HMAC;

const MAGIC: &[u8; 8] = b"hybridsm";
const REFUSED: u8 = 0;
const ACCEPTED: u8 = 1;
const CALLER: u8 = 0;
const CALLEE: u8 = 1;

/// The time for a whole handshake, however slowly its bytes trickle in.
const PATIENCE: Duration = Duration::from_secs(5);

/// Who a host says that it is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Claim {
    pub(super) rank: usize,
    pub(super) hosts: usize,
}

#[derive(Debug)]
pub(super) enum Refusal {
    /// The other side speaks this protocol, with another secret.
    Secret,
    Stray(io::Error),
}

impl From<io::Error> for Refusal {
    fn from(error: io::Error) -> Self {
        Self::Stray(error)
    }
}

pub(crate) fn random_bytes() -> io::Result<[u8; 32]> {
    let mut bytes = [0; 32];
    File::open("/dev/urandom")?.read_exact(&mut bytes)?;
    Ok(bytes)
}

/// The caller's side. Gives the callee's claim.
pub(super) fn call(stream: &TcpStream, secret: &[u8], ours: Claim) -> Result<Claim, Refusal> {
    let mut talk = Talk::open(stream, secret, CALLER)?;
    talk.prove(&[], CALLER, ours)?;
    match talk.read()? {
        [ACCEPTED] => talk.check(CALLEE)?.ok_or(Refusal::Secret),
        [REFUSED] => Err(Refusal::Secret),
        _ => Err(not_a_host().into()),
    }
}

/// The callee's side. Gives the caller's claim.
pub(super) fn answer(stream: &TcpStream, secret: &[u8], ours: Claim) -> Result<Claim, Refusal> {
    let mut talk = Talk::open(stream, secret, CALLEE)?;
    let Some(theirs) = talk.check(CALLER)? else {
        talk.stream.write_all(&[REFUSED])?;
        return Err(Refusal::Secret);
    };
    talk.prove(&[ACCEPTED], CALLEE, ours)?;
    Ok(theirs)
}

fn not_a_host() -> io::Error {
    io::Error::other("something else answers there")
}

struct Talk<'a> {
    stream: &'a TcpStream,
    secret: &'a [u8],
    deadline: Instant,
    /// By role.
    nonces: [[u8; 32]; 2],
}

impl<'a> Talk<'a> {
    fn open(mut stream: &'a TcpStream, secret: &'a [u8], role: u8) -> io::Result<Self> {
        stream.set_nodelay(true)?;
        let nonce = random_bytes()?;
        stream.write_all(&[&MAGIC[..], &nonce].concat())?;
        let mut talk = Self {
            stream,
            secret,
            deadline: Instant::now() + PATIENCE,
            nonces: [nonce; 2],
        };
        if talk.read()? != *MAGIC {
            return Err(not_a_host());
        }
        talk.nonces[usize::from(1 - role)] = talk.read()?;
        // Calling a free port of one's own machine can connect a socket to itself.
        if talk.nonces[0] == talk.nonces[1] {
            Err(not_a_host())
        } else {
            Ok(talk)
        }
    }

    fn read<const N: usize>(&mut self) -> io::Result<[u8; N]> {
        let (mut bytes, mut filled) = ([0; N], 0);
        while filled < N {
            let left = self.deadline.saturating_duration_since(Instant::now());
            self.stream
                .set_read_timeout(Some(left.max(Duration::from_millis(1))))?;
            match self.stream.read(&mut bytes[filled..]) {
                Ok(0) => return Err(io::Error::other("the connection closed")),
                Ok(count) => filled += count,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                    return Err(io::Error::other("it does not answer"));
                }
                Err(error) => return Err(error),
            }
        }
        Ok(bytes)
    }

    fn signed(&self, role: u8, claim: &[u8]) -> Vec<u8> {
        [&[role], self.nonces.as_flattened(), claim].concat()
    }

    fn prove(&mut self, prefix: &[u8], role: u8, claim: Claim) -> io::Result<()> {
        let claim = [claim.rank, claim.hosts].map(|number| (number as u32).to_le_bytes());
        let proof = HMAC::mac(self.signed(role, claim.as_flattened()), self.secret);
        self.stream
            .write_all(&[prefix, claim.as_flattened(), &proof].concat())
    }

    fn check(&mut self, role: u8) -> io::Result<Option<Claim>> {
        let claim: [[u8; 4]; 2] = [self.read()?, self.read()?];
        let proof = self.read()?;
        let proven = HMAC::verify(self.signed(role, claim.as_flattened()), self.secret, &proof);
        let [rank, hosts] = claim.map(|number| u32::from_le_bytes(number) as usize);
        Ok(proven.then_some(Claim { rank, hosts }))
    }
}

#[cfg(test)]
mod tests {
    use std::net::TcpListener;
    use std::thread;

    use super::*;

    const FIRST: Claim = Claim { rank: 0, hosts: 2 };
    const SECOND: Claim = Claim { rank: 1, hosts: 2 };

    fn pair() -> (TcpStream, TcpStream) {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let caller = TcpStream::connect(listener.local_addr().unwrap()).unwrap();
        (caller, listener.accept().unwrap().0)
    }

    fn shake(ours: &'static [u8], theirs: &'static [u8]) -> [Result<Claim, Refusal>; 2] {
        let (caller, callee) = pair();
        let callee = thread::spawn(move || answer(&callee, theirs, FIRST));
        [call(&caller, ours, SECOND), callee.join().unwrap()]
    }

    #[test]
    fn hosts_with_one_secret_learn_each_others_claims() {
        assert_eq!(shake(b"same", b"same").map(Result::unwrap), [FIRST, SECOND]);
    }

    #[test]
    fn another_secret_or_none_is_refused_on_both_sides() {
        for results in [
            shake(b"one", b"other"),
            shake(b"", b"other"),
            shake(b"one", b""),
        ] {
            assert!(
                matches!(results, [Err(Refusal::Secret), Err(Refusal::Secret)]),
                "{results:?}"
            );
        }
    }

    #[test]
    fn a_proof_made_for_other_nonces_is_refused() {
        let (caller, callee) = pair();
        let callee = thread::spawn(move || answer(&callee, b"same", FIRST));
        let mut talk = Talk::open(&caller, b"same", CALLER).unwrap();
        talk.nonces[1] = [7; 32];
        talk.prove(&[], CALLER, SECOND).unwrap();
        assert!(matches!(callee.join().unwrap(), Err(Refusal::Secret)));
    }
}
