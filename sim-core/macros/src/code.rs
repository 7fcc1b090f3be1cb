//! Pieces of an outline. Each constructor writes one variant of `sim_core::__outline::Code`, or
//! nothing where the piece neither does nor yields anything that the analysis follows.

use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, quote, quote_spanned};
use syn::Member;

#[derive(Clone)]
pub struct Code {
    tokens: TokenStream,
    /// It uses the kernel, jumps, or changes what is known of a value.
    acts: bool,
    /// Its value may be known at elaboration.
    known: bool,
}

impl ToTokens for Code {
    fn to_tokens(&self, tokens: &mut TokenStream) {
        let variant = &self.tokens;
        tokens.extend(quote!(__o::Code::#variant));
    }
}

impl Code {
    pub fn unknown() -> Self {
        Self {
            tokens: quote!(Unknown),
            acts: false,
            known: false,
        }
    }

    pub fn action(tokens: TokenStream) -> Self {
        Self {
            tokens,
            acts: true,
            known: false,
        }
    }

    pub fn value(tokens: TokenStream) -> Self {
        Self {
            tokens,
            acts: false,
            known: true,
        }
    }

    /// A value computed from `parts`, which is unknown if they all are.
    pub fn derived<'a>(tokens: TokenStream, parts: impl IntoIterator<Item = &'a Self>) -> Self {
        let (acts, known) = (parts.into_iter()).fold((false, false), |(acts, known), part| {
            (acts | part.acts, known | part.known)
        });
        if acts || known {
            Self {
                tokens,
                acts,
                known,
            }
        } else {
            Self::unknown()
        }
    }

    pub fn acts(&self) -> bool {
        self.acts
    }

    pub fn is_known(&self) -> bool {
        self.known
    }

    /// The same, kept even where its value is unused.
    pub fn acting(self) -> Self {
        Self {
            acts: self.acts || self.known,
            ..self
        }
    }

    pub fn slot(slot: usize) -> Self {
        Self::value(quote!(Slot(#slot)))
    }

    pub fn opaque(span: Span) -> Self {
        let line = line(span);
        Self::action(quote!(Opaque(#line)))
    }

    /// `steps` and then `last`, whose value it has.
    pub fn then(mut steps: Vec<Self>, last: Self) -> Self {
        steps.retain(Self::acts);
        if steps.is_empty() {
            return last;
        }
        Self {
            tokens: quote!(Sequence(&[#(#steps,)* #last])),
            acts: true,
            known: last.known,
        }
    }

    pub fn all(steps: Vec<Self>) -> Self {
        Self::then(steps, Self::unknown())
    }

    pub fn either(arms: &[Self]) -> Self {
        Self::derived(quote!(Either(&[#(#arms),*])), arms)
    }

    pub fn optional(self) -> Self {
        Self::all(vec![Self::either(&[self, Self::unknown()])])
    }

    pub fn field(&self, name: &str) -> Self {
        Self::derived(quote!(Field(&#self, #name)), [self])
    }

    pub fn element(&self) -> Self {
        Self::derived(quote!(Index(&#self, &__o::Code::Unknown)), [self])
    }

    /// The place may be overwritten.
    pub fn forget(self) -> Self {
        if self.known {
            Self::action(quote!(Forget(&#self)))
        } else {
            self
        }
    }
}

/// An expression for the source line of `span`.
pub fn line(span: Span) -> TokenStream {
    quote_spanned!(span=> ::std::line!())
}

/// An expression for what the analysis knows of `place`, whatever its type.
pub fn value_of(place: TokenStream) -> TokenStream {
    quote!({
        #[allow(unused_imports)]
        use ::sim_core::__outline::{Known as _, NotKnown as _};
        (&::sim_core::__outline::Probe(&#place)).probe()
    })
}

pub fn member_name(member: &Member) -> String {
    match member {
        Member::Named(name) => name.to_string(),
        Member::Unnamed(index) => index.index.to_string(),
    }
}
