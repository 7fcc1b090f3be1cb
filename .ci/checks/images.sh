#!/usr/bin/env bash
# Holds the jpeg model against libjpeg-turbo, and the canny model against imageproc.
# apt: ffmpeg libjpeg-turbo-progs
# stage: shared
set -euo pipefail

hybridsim=target/release/hybridsim
judge=target/image-judge/debug/image-judge
images=../shared/media/images
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

fail() {
    echo "images: $*" >&2
    exit 1
}

ff() { ffmpeg -nostdin -loglevel error -y "$@"; }

# model NAME INPUT OUTPUT [OPTION...]
model() {
    "$hybridsim" run "$1" --input "$2" --output "$3" "${@:4}" >"$work/log" 2>&1 ||
        fail "$1 failed on $2: $(cat "$work/log")"
}

# like_cjpeg FILE PNM [QUALITY [SUBSAMPLING]]: PNM holds the same picture, for cjpeg to read.
like_cjpeg() {
    local quality=${3:-75} subsampling=${4:-420} sample=1x1
    case ${2##*.}:$subsampling in
    ppm:420) sample=2x2 ;;
    ppm:422) sample=2x1 ;;
    esac
    model jpeg "$1" "$work/ours.jpg" --quality "$quality" --subsampling "$subsampling"
    cjpeg -baseline -quality "$quality" -sample "$sample" -outfile "$work/theirs.jpg" "$2"
    printf 'jpeg %s at %s, %s: ' "${1##*/}" "$quality" "$subsampling"
    "$judge" jpeg "$2" "$work/ours.jpg" "$work/theirs.jpg" || fail "$1 is not like cjpeg's"
}

# as_pnm FILE: converts it with ffmpeg, and prints the name of the copy.
as_pnm() {
    local copy=$work/${1##*/}.ppm format=rgb24
    case ${1##*/} in
    camera.png | pal1.png | grey*) copy=${copy%.ppm}.pgm format=gray ;;
    esac
    [[ -f $copy ]] || ff -i "$1" -pix_fmt "$format" "$copy"
    echo "$copy"
}

# like_imageproc GREY EDGES LOW HIGH
like_imageproc() {
    printf 'canny %s from %s to %s: ' "${1##*/}" "$3" "$4"
    "$judge" canny "$@" || fail "the edges of $1 are not imageproc's"
}

cargo fmt --check --manifest-path .ci/image-judge/Cargo.toml
cargo build --quiet --locked --manifest-path .ci/image-judge/Cargo.toml --target-dir target/image-judge

for photo in "$images"/photos/*.png; do
    for settings in "1 420" "25 420" "75 420" "75 422" "90 444" "100 420"; do
        like_cjpeg "$photo" "$(as_pnm "$photo")" "${settings% *}" "${settings#* }"
    done
done

for reference in "$images"/bmpsuite-good/ref/*.png; do
    like_cjpeg "$reference" "$(as_pnm "$reference")"
done
for bmp in "$images"/bmpsuite-good/*.bmp; do
    name=$(basename "$bmp" .bmp)
    case $name in
    pal1wb) name=pal1 ;;
    pal4rle) name=pal4 ;;
    pal8nonsquare) name=pal8nonsquare-e ;;
    pal8-0 | pal8os2 | pal8rle | pal8topdown | pal8v?) name=pal8 ;;
    rgb16-565pal) name=rgb16-565 ;;
    rgb24pal | rgb32*) name=rgb24 ;;
    esac
    like_cjpeg "$bmp" "$(as_pnm "$images/bmpsuite-good/ref/$name.png")"
    model canny "$bmp" "$work/edges.png"
done

coffee=$images/photos/coffee.png
for size in 1:1 1:37 37:1 7:9 17:15 33:47 255:129; do
    ff -i "$coffee" -vf "crop=$size" "$work/${size/:/x}.png"
    like_cjpeg "$work/${size/:/x}.png" "$(as_pnm "$work/${size/:/x}.png")"
done
for format in rgba rgb48be rgba64be; do
    ff -i "$coffee" -pix_fmt "$format" "$work/$format.png"
    like_cjpeg "$work/$format.png" "$(as_pnm "$coffee")"
done
camera=$images/photos/camera.png
for format in ya8.png gray16be.png ya16be.png gray.bmp; do
    ff -i "$camera" -pix_fmt "${format%.*}" "$work/$format"
    like_cjpeg "$work/$format" "$(as_pnm "$camera")"
done

model jpeg "$coffee" "$work/spec.jpg"
for level in arch sched net; do
    model jpeg "$coffee" "$work/$level.jpg" --level "$level" --races
    cmp "$work/spec.jpg" "$work/$level.jpg"
done

for photo in "$images"/photos/*.png; do
    grey=$work/grey-${photo##*/}
    ff -i "$photo" -pix_fmt gray "$grey"
    model canny "$grey" "$work/edges.png" --low 30 --high 90 --slices 7
    like_imageproc "$grey" "$work/edges.png" 30 90
done

# A real clip. extractplanes keeps the luma as it is, where a conversion to grey would stretch it.
ff -f rawvideo -s 320x192 -r 12 -i ../shared/media/video/CiscoVT2people_320x192_12fps.yuv "$work/clip.y4m"
model canny "$work/clip.y4m" "$work/edges.y4m" --races
ff -i "$work/clip.y4m" -vf extractplanes=y "$work/frame-%d.pgm"
ff -i "$work/edges.y4m" -vf extractplanes=y "$work/edges-%d.pgm"
for frame in "$work"/frame-*.pgm; do
    like_imageproc "$frame" "${frame/frame-/edges-}" 50 100
done
