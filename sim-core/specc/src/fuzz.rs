//! Damaged designs go through all our own stages without a panic or a hang.

use std::path::{Path, PathBuf};
use std::sync::mpsc;
use std::time::Duration;

use crate::compile::{COMPILER_STACK, Options, translate};
use crate::parse::{Files, parse};
use crate::source::Error;

/// It needs no preprocessor, and has something of everything.
const DESIGN: &str = r#"
typedef struct node { struct node * next ; unsigned flag : 3 ; union { int i ; float f ; } ; char name [ 4 ] ; } node ;
enum { A , B = 4 } ; const int n = 2 ; void * malloc ( unsigned long ) ; int printf ( const char * , ... ) ;
node nodes [ ] = { { 0 , 1 , { 2 } , "abc" } , [ 2 ] . i = B } ; bit [ 70 ] wide = 101b @ 1ub ; event global ;
int old ( a , b ) char a ; { int v [ b ] ; switch ( a ) { case 1 : v [ 0 ] = sizeof v ; default : break ; } return a ? * v : - b ; }
interface I { void put ( int x [ n ] ) ; } ; note I . size = { 1 , "x" } ;
channel C ( in const int size ) implements I { int kept [ n ] ; event e ;
  void put ( int x [ n ] ) { kept = x ; notifyone e ; do { a : waitfor 1.5 ; b : ; } timing { range ( a ; b ; ; size ) ; } } } ;
behavior S ( in signal bit [ 1 ] clock , out bit [ 7 : 0 ] o , inout int p , I i , event e ) {
  buffered [ clock rising ; e ] int r [ 2 ] ;
  void main ( void ) { node * q = ( node * ) malloc ( sizeof ( node ) ) ; int ( * f ) ( ) = old ;
    fsmd ( falling clock ) { one : { r [ 1 ] += q -> flag ++ ; o [ 0 : 3 ] = wide [ p ] << 2 ; if ( p > 1 && ! q ) goto one ; } two : break ; }
    for ( int k = 0 ; k < n ; k ++ ) { i . put ( ( int [ ] ) { k , f ( 'a' , 2 ) } ) ; wait e && global ; } } } ;
behavior Main { signal bit [ 2 ] s ; bit [ 4 ] h , l ; piped int p ; C c ( 3 ) ; event e ;
  S a ( s [ 0 ] , h @ l , p , c , e ) , b ( 0b , , nodes [ 1 ] . i , c , global ) ;
  int main ( int argc , char * * argv ) { par { a ; b . main ( ) ; } pipe ( argc = 0 ; argc < 2 ; argc ++ ) { a ; b ; }
    try { a ; } trap ( e , s ) { b ; } interrupt global { b ; } fsm { a : if ( s ) goto b ; b : }
    while ( 1 ) { notify e ; printf ( "%s" , argv [ 0 ] ) ; continue ; } return ( { h @ l = 1 ; } ) ; } } ;
"#;

struct Text(String);

impl Files for Text {
    fn find(&mut self, _: &Path, _: &Path) -> Option<PathBuf> {
        None
    }

    fn preprocess(&mut self, _: &Path) -> Result<Vec<u8>, Error> {
        Ok(self.0.clone().into())
    }
}

fn compiles(text: String, is_instrumented: bool) -> Result<(), Error> {
    let program = parse(Path::new("fuzz.sc"), &mut Text(text))?;
    let translated = translate(
        &program,
        &Options {
            is_instrumented,
            ..Options::default()
        },
    );
    translated
        .map(drop)
        .map_err(|fault| program.sources.word(fault))
}

#[test]
fn damaged_designs_are_translated_or_refused() {
    let rounds = std::env::var("SPECC_SEEDS").map_or(2000, |count| count.parse().unwrap());
    let (progress, watchdog) = mpsc::channel();
    let fuzz = move || {
        compiles(DESIGN.to_owned(), false).unwrap();
        let words = Vec::from_iter(DESIGN.split_whitespace());
        let odd = [
            "",
            "0",
            "-1",
            "9223372036854775807",
            "1e999",
            "\"",
            "'",
            "\\",
            "é",
            "this",
            "void",
            "extern",
            "static",
            "0x",
        ];
        let (mut state, mut translated) = (1u64, 0);
        let mut below = |end: usize| {
            state = state
                .wrapping_mul(6_364_136_223_846_793_005)
                .wrapping_add(1_442_695_040_888_963_407);
            (state >> 33) as usize % end
        };
        for round in 0..rounds {
            let mut damaged = words.clone();
            for _ in 0..1 + below(2) {
                let at = below(damaged.len());
                // Words of one kind can often stand for each other, and so reach the later stages.
                let kind =
                    |word: &str| word.bytes().next().map(|byte| byte.is_ascii_alphanumeric());
                let alike =
                    Vec::from_iter(words.iter().filter(|word| kind(word) == kind(damaged[at])));
                match below(8) {
                    0 => damaged[at] = odd[below(odd.len())],
                    1 => damaged.insert(at, words[below(words.len())]),
                    2 => _ = damaged.drain(at..damaged.len().min(at + below(6))),
                    _ => damaged[at] = alike.get(below(alike.len().max(1))).map_or("", |word| word),
                }
            }
            let text = damaged.join(" ");
            progress.send(text.clone()).unwrap();
            translated += usize::from(compiles(text, round % 2 == 0).is_ok());
        }
        assert!(
            translated > rounds / 100,
            "only {translated} designs passed the parser"
        );
    };
    let thread = std::thread::Builder::new()
        .stack_size(COMPILER_STACK)
        .spawn(fuzz)
        .unwrap();
    let mut last = String::new();
    loop {
        match watchdog.recv_timeout(Duration::from_secs(60)) {
            Ok(text) => last = text,
            Err(mpsc::RecvTimeoutError::Timeout) => panic!("this hangs: {last}"),
            Err(mpsc::RecvTimeoutError::Disconnected) => break,
        }
    }
    assert!(thread.join().is_ok(), "this panics: {last}");
}
