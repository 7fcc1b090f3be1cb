//! What the functions of the C library and of `sim.sh` touch.

use crate::tree::{Function, Program};

/// How a call is ordered with the other threads.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Order {
    /// It touches only what its arguments point at.
    Free,
    /// The runtime has its own version, called `sc_` and its name, which can hold the text back.
    Prints,
    /// It orders itself, and may end the run.
    Ends,
    /// It uses files or other hidden state, and so waits until no earlier thread can.
    Settles,
}

/// The pointers that a function makes or moves.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Pointers {
    Unmoved,
    /// Its result points into an argument.
    Gives(usize),
    /// It copies what its second argument points at to its first, which it returns.
    Copies,
    Allocates,
    /// It stores its first argument through its second.
    MarksEnd,
    /// Its result points at the library's own storage, such as a `FILE`.
    Own,
    /// It calls its last argument with pointers into the first.
    Sorts,
}

#[derive(Clone, Copy)]
pub(crate) struct External {
    pub order: Order,
    /// For each argument, whether its target is read (`r`), written (`w`) or neither. The last
    /// letter holds for the rest.
    arguments: &'static str,
    pub pointers: Pointers,
}

use Order::*;
use Pointers::*;

const TABLE: &[(&str, Order, &str, Pointers)] = &[
    ("memcpy memmove", Free, "wr-", Copies),
    (
        "memset strcpy strncpy strcat strncat stpcpy time2str",
        Free,
        "wr",
        Gives(0),
    ),
    (
        "bzero sprintf snprintf vsprintf vsnprintf",
        Free,
        "wr",
        Unmoved,
    ),
    (
        "memcmp strcmp strncmp strcasecmp strncasecmp strlen strnlen strspn strcspn",
        Free,
        "r",
        Unmoved,
    ),
    (
        "atoi atol atoll atof str2time str2ll str2ull",
        Free,
        "r",
        Unmoved,
    ),
    ("memchr strchr strrchr strstr strpbrk", Free, "r", Gives(0)),
    (
        "strtol strtoul strtoll strtoull strtod strtof strtold",
        Free,
        "rw-",
        MarksEnd,
    ),
    ("sscanf", Free, "rrw", Unmoved),
    ("frexp frexpf modf modff", Free, "-w", Unmoved),
    ("rand_r erand48 free", Free, "w", Unmoved),
    (
        "malloc calloc aligned_alloc __builtin_alloca",
        Free,
        "-",
        Allocates,
    ),
    ("realloc", Free, "w-", Allocates),
    ("strdup strndup", Free, "r", Allocates),
    ("qsort", Free, "w-", Sorts),
    (
        "abs labs llabs div ldiv lldiv toupper tolower isalnum isalpha iscntrl isdigit isgraph islower",
        Free,
        "-",
        Unmoved,
    ),
    (
        "isprint ispunct isspace isupper isxdigit isblank htonl htons ntohl ntohs",
        Free,
        "-",
        Unmoved,
    ),
    ("now delta thread_id sc_now", Free, "-", Unmoved),
    (
        "__ctype_b_loc __ctype_tolower_loc __ctype_toupper_loc __errno_location strerror",
        Free,
        "-",
        Own,
    ),
    ("ll2str ull2str sc_bits_to_text", Free, "-w-", Gives(1)),
    ("sc_text_to_bits", Free, "-rw-", Unmoved),
    (
        "printf vprintf fprintf vfprintf puts fputs putchar putc fputc fwrite fflush",
        Prints,
        "r",
        Unmoved,
    ),
    (
        "exit _exit _Exit abort sim_exit __assert_fail _scc_range_check",
        Ends,
        "r",
        Unmoved,
    ),
    (
        "fopen freopen fdopen tmpfile getenv popen",
        Settles,
        "r",
        Own,
    ),
    (
        "fclose pclose fgetc getc ungetc feof ferror clearerr fseek ftell rewind fileno",
        Settles,
        "-",
        Unmoved,
    ),
    (
        "remove rename perror system open unlink write",
        Settles,
        "r",
        Unmoved,
    ),
    ("fgets gets", Settles, "w-", Gives(0)),
    (
        "fread time gettimeofday clock_gettime read",
        Settles,
        "w",
        Unmoved,
    ),
    ("scanf fscanf", Settles, "rw", Unmoved),
];

impl External {
    pub fn named(name: &str) -> Option<Self> {
        let row = TABLE
            .iter()
            .find(|(names, ..)| names.split(' ').any(|one| one == name));
        let builtin = name.starts_with("__builtin_").then_some(Self {
            order: Free,
            arguments: "-",
            pointers: Unmoved,
        });
        row.map(|&(_, order, arguments, pointers)| Self {
            order,
            arguments,
            pointers,
        })
        .or(builtin)
    }

    /// What is known of a function without a body. `is_linked` says whether C files may define it.
    pub fn of(program: &Program, function: &Function, is_linked: bool) -> Option<Self> {
        let file = &program.sources.files[program.sources.tokens[function.at].file];
        let is_ours = crate::library::holds(&file.path) || &*function.name == "_scc_range_check";
        let signature = function.signature();
        let takes_numbers = signature.is_prototype
            && !signature.is_variadic
            && signature
                .parameters
                .iter()
                .chain([&signature.result])
                .all(|ty| ty.is_arithmetic() || ty.is_void());
        let is_math = file
            .path
            .file_name()
            .is_some_and(|name| name.as_encoded_bytes().starts_with(b"math"));
        let by_type = Self {
            order: if is_math { Free } else { Settles },
            arguments: "-",
            pointers: Unmoved,
        };
        let named = Self::named(&function.name).filter(|_| file.is_system || is_ours || !is_linked);
        named.or((file.is_system && takes_numbers).then_some(by_type))
    }

    /// Whether it writes through an argument, if it goes through it at all.
    pub fn writes(&self, argument: usize) -> Option<bool> {
        let letter = self.arguments.as_bytes()[argument.min(self.arguments.len() - 1)];
        (letter != b'-').then_some(letter == b'w')
    }
}
