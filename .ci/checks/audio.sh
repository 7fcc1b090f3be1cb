#!/usr/bin/env bash
# Holds the mp3 and gsm models against the conformance streams, LAME, ffmpeg and libgsm.
# apt: ffmpeg lame
# stage: shared
set -euo pipefail

hybridsim=target/release/hybridsim
media=../shared/media
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

fail() {
    echo "audio: $*" >&2
    exit 1
}

# convert MODEL INPUT OUTPUT [OPTION...]
convert() {
    "$hybridsim" run "$1" --input "$2" --output "$3" "${@:4}" >"$work/log" 2>&1 ||
        fail "$1 failed on $2: $(cat "$work/log")"
}

ff() { ffmpeg -nostdin -loglevel error -y "$@"; }
size() { stat -L -c %s "$1"; }
samples() { od -An -v -td2 -w2 "$@"; }

# within_one_lsb OURS REFERENCE SPARE: ours may be longer by SPARE bytes.
within_one_lsb() {
    local length extra
    length=$(size "$2")
    extra=$(($(size "$1") - length))
    ((length > 0 && extra >= 0 && extra <= $3)) || fail "$1 has $extra bytes more than $2"
    paste <(samples -N "$length" "$1") <(samples "$2") |
        awk '$1 - $2 > 1 || $2 - $1 > 1 { wrong++ } END { exit wrong > 0 || NR == 0 }' ||
        fail "$1 is more than 1 LSB from $2"
}

# refused MODEL INPUT CAUSE
refused() {
    local status=0
    echo earlier >"$work/kept.wav"
    "$hybridsim" run "$1" --input "$2" --output "$work/kept.wav" 2>"$work/log" || status=$?
    ((status == 2)) || fail "$1 gave status $status on $2"
    grep -q "$3" "$work/log" || fail "$1 does not call $2 '$3': $(cat "$work/log")"
    [[ $(cat "$work/kept.wav") == earlier ]] || fail "$1 destroyed the earlier output"
}

# salvaged MODEL CUT WHOLE: a cut file gives the start of the whole one's sound, and a warning.
salvaged() {
    convert "$1" "$3" "$work/whole.raw"
    convert "$1" "$2" "$work/cut.raw"
    grep -q "^warning: .*truncated" "$work/log" || fail "$1 gives no warning for a part of $3"
    # A frame of speech is 320 bytes, and silence in the last changes all of it.
    local length=$(($(size "$work/cut.raw") / 320 * 320))
    ((length > 0)) || fail "$1 gives nothing for a part of $3"
    cmp -n "$length" "$work/cut.raw" "$work/whole.raw"
}

# like_ffmpeg MP3: our WAV file, as ffmpeg reads it, is what ffmpeg decodes, and as long.
like_ffmpeg() {
    convert mp3 "$1" "$1.wav"
    ff -i "$1.wav" -f s16le "$1.ours" -i "$1" -map 1:a -f s16le "$1.theirs"
    within_one_lsb "$1.ours" "$1.theirs" 0
}

# like_lame OPTION...: we decode what LAME encodes as LAME does.
like_lame() {
    lame --quiet "$@" "$work/music.wav" "$work/lame.mp3"
    lame --quiet --decode -t "$work/lame.mp3" "$work/theirs.raw"
    convert mp3 "$work/lame.mp3" "$work/ours.raw"
    within_one_lsb "$work/ours.raw" "$work/theirs.raw" 0
}

echo "mp3: conformance streams"
for name in M2L3_noise l3-compl l3-he_48khz l3-he_mode l3-hecommon l3-si_block; do
    convert mp3 "$media/mp3/$name.bit" "$work/$name.pcm"
    # Some references lack the last frame.
    within_one_lsb "$work/$name.pcm" "$media/mp3/$name.pcm" 4608
done

echo "mp3: files from LAME and ffmpeg"
ff -f lavfi -i 'aevalsrc=0.4*sin(2000*t*t)*lt(mod(t\,0.4)\,0.3)|0.3*sin(1500*t)+0.1*random(0):d=1.5' \
    -ar 44100 "$work/music.wav"
ff -f lavfi -i testsrc=size=320x240 -frames:v 1 "$work/cover.png"
count=0
while read -r -a options; do
    count=$((count + 1))
    lame --quiet "${options[@]}" "$work/music.wav" "$work/lame$count.mp3"
    like_ffmpeg "$work/lame$count.mp3"
done <<EOF
-V 2 --add-id3v2 --tt title --ti $work/cover.png
-b 128 --id3v1-only --tt title
-b 320 -m s -p --resample 48
--abr 64 -m m --resample 32
-V 6 --resample 22.05
-b 24 -t --resample 11.025
-V 2 --resample 8
EOF
ff -i "$work/music.wav" -q:a 4 -metadata title=title "$work/ffmpeg.mp3"
like_ffmpeg "$work/ffmpeg.mp3"
ff -i "$work/music.wav" -c:a libmp3lame "$work/wrapped.wav"
like_ffmpeg "$work/wrapped.wav"

# ffmpeg does not read free format, and at 24 kHz it differs from LAME's own decoder.
like_lame --freeformat -b 400
like_lame -b 64 -m m --resample 24

echo "gsm: ETSI sequences"
for name in Seq01 Seq03; do
    convert gsm "$media/gsm/$name.inp" "$work/coded.cod"
    cmp "$work/coded.cod" "$media/gsm/$name.cod"
    convert gsm "$media/gsm/$name.inp" "$work/speech.raw"
    cmp "$work/speech.raw" "$media/gsm/$name.out"
done
for name in Seq01 Seq03 Seq05; do
    convert gsm "$media/gsm/$name.cod" "$work/speech.raw"
    cmp "$work/speech.raw" "$media/gsm/$name.out"
done

echo "gsm: libgsm"
# Silence, then a sweep and noise that grow until they clip.
ff -f lavfi -i 'aevalsrc=gt(t\,0.2)*pow(4\,t-9)*(sin(900*t*t)+random(0)-0.5):s=8000:d=10' \
    "$work/speech.wav"
ff -i "$work/speech.wav" -c:a libgsm "$work/theirs.gsm"
for encoding in pcm_{u8,s16le,s24le,s32le,f32le,f64le,alaw,mulaw}; do
    ff -i "$work/speech.wav" -c:a "$encoding" -f wav - >"$work/piped.wav"
    ff -i "$work/piped.wav" -c:a libgsm "$work/piped.gsm"
    convert gsm "$work/piped.wav" "$work/ours.gsm"
    cmp "$work/ours.gsm" "$work/piped.gsm"
done
ff -i "$work/speech.wav" -rf64 always "$work/rf64.wav"
convert gsm "$work/rf64.wav" "$work/ours.gsm"
cmp "$work/ours.gsm" "$work/theirs.gsm"
convert gsm "$work/theirs.gsm" "$work/ours.wav"
ff -i "$work/ours.wav" -f s16le "$work/ours.raw" \
    -c:a libgsm -i "$work/theirs.gsm" -map 1:a -f s16le "$work/theirs.raw"
cmp "$work/ours.raw" "$work/theirs.raw"

echo "both: the same in every configuration, and free of races"
"$hybridsim" compare mp3 --input "$media/mp3/l3-he_mode.bit" >/dev/null
"$hybridsim" compare gsm --input "$media/gsm/Seq01.inp" >/dev/null
convert mp3 "$media/mp3/l3-he_mode.bit" "$work/ours.raw" --races
convert gsm "$media/gsm/Seq01.inp" "$work/ours.raw" --races

echo "both: other people's files, cut or of another type"
head -c 9000 "$work/lame2.mp3" >"$work/cut.mp3"
head -c 9000 "$work/speech.wav" >"$work/cut.wav"
ff -i "$work/music.wav" "$work/layer2.mp2"
salvaged mp3 "$work/cut.mp3" "$work/lame2.mp3"
for file in "$media"/mp3/*.bit; do
    head -c 5000 "$file" >"$work/cut.mp3"
    salvaged mp3 "$work/cut.mp3" "$file"
done
for file in "$work/layer2.mp2" "$work/music.wav" "$work/cover.png" "$media/h264/BA1_FT_C.264"; do
    refused mp3 "$file" "not an MP3 file"
done
salvaged gsm "$work/cut.wav" "$work/speech.wav"
refused gsm "$work/music.wav" "44100 Hz"
refused gsm "$work/lame1.mp3" "not a WAV file"
