#!/usr/bin/env bash
# Holds the H.264 models against the conformance streams, FFmpeg and x264, and prints the table of
# sizes and PSNR in docs/h264.md.
# apt: ffmpeg jq
set -euo pipefail

hybridsim=$PWD/target/release/hybridsim
media=$(realpath ../shared/media)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

fail() {
    echo "h264: $*" >&2
    exit 1
}
model() { "$hybridsim" run "$@" 2>log || fail "$* failed: $(cat log)"; }
ff() { ffmpeg -nostdin -loglevel error -y "$@"; }

cargo test --quiet --workspace --bin hybridsim -- --ignored ffmpeg_agrees_on_every_random_stream |
    grep -q ' 1 passed' || fail "FFmpeg disagrees on a random stream"
cd "$work"

streams=0
while IFS=$'\t' read -r file _ _ _ _ _ _ _ md5; do
    model h264-decode --input "$media/h264/$file" --output ours.yuv >/dev/null
    [[ $(md5sum <ours.yuv) == "$md5  -" ]] || fail "$file has the wrong MD5"
    streams=$((streams + 1))
done < <(tail -n +2 "$media/h264/expected.tsv")
((streams > 0)) || fail "there are no conformance streams"

ff -s 320x192 -r 12 -i "$media/video/CiscoVT2people_320x192_12fps.yuv" people.y4m
ff -i "$media/h264/BA1_FT_C.264" -frames:v 60 foreman.y4m

# x264 SIZE PARAMETERS: we decode a stream of x264 as FFmpeg does.
x264() {
    ff -i foreman.y4m -frames:v 24 -s "$1" -c:v libx264 -profile:v baseline -x264-params "$2" x.264
    ff -i x.264 theirs.yuv
    model h264-decode --input x.264 --output ours.yuv >/dev/null
    cmp ours.yuv theirs.yuv || fail "x264 at $1 with $2 decodes differently"
}
for slices in 1 2 3 4 5 6 7 8; do
    x264 "$((170 + 6 * slices))x$((130 + 2 * slices))" \
        "slices=$slices:ref=$((2 * slices)):crf=$((5 * slices)):partitions=all"
done
x264 2x2 ref=2
x264 1282x722 slices=4:subme=1
x264 350x286 slice-max-size=200:constrained-intra=1:deblock=-3,4:keyint=7
x264 350x286 intra-refresh=1:keyint=10:aud=1:nal-hrd=cbr:bitrate=900:vbv-maxrate=900:vbv-bufsize=300
ff -i x.264 -c copy -bsf:v 'noise=drop=lt(n\,10)' refreshing.264
ff -i refreshing.264 -fps_mode passthrough theirs.yuv
model h264-decode --input refreshing.264 --output ours.yuv >/dev/null
cmp ours.yuv theirs.yuv || fail "a stream that begins at a recovery point decodes differently"

# encoded INPUT OPTION...: FFmpeg decodes our stream to our reconstruction.
encoded() {
    model h264-encode --input "$@" --output ours.264 --reconstruction ours.yuv >/dev/null
    ff -xerror -f h264 -i ours.264 theirs.yuv
    cmp ours.yuv theirs.yuv || fail "FFmpeg decodes $* differently"
}
ff -s 152x100 -i "$media/video/Static_152_100.yuv" static.y4m
ff -f lavfi -i 'color=gray:s=66x50,noise=alls=100:allf=t+u,eq=contrast=20' -frames:v 4 -pix_fmt yuv420p noise.y4m
encoded static.y4m --qp 0 --slices 1 --refs 1
encoded static.y4m --qp 51 --slices 70 --keyint 3
encoded foreman.y4m --frames 20 --slices 8 --refs 16
for qp in 0 24 51; do encoded noise.y4m --qp "$qp"; done

# measure STREAM SOURCE: its bytes and its luma PSNR.
measure() {
    ffmpeg -nostdin -r 25 -i "$1" -r 25 -i "$2" -lavfi psnr -f null - 2>&1 |
        sed -n "s/.*PSNR y:\([0-9.]*\).*/$(stat -c %s "$1") \1/p"
}
for clip in people foreman; do
    for qp in 22 28 34; do
        encoded $clip.y4m --qp "$qp" --slices 1 --refs 3
        ff -i $clip.y4m -c:v libx264 -profile:v baseline -tune psnr -qp "$qp" -refs 3 \
            -x264-params ipratio=1 -bsf:v filter_units=remove_types=6 x.264
        echo "$clip $qp $(measure ours.264 $clip.y4m) $(measure x.264 $clip.y4m)" | awk '{
            printf "| %s | %d | %d | %.2f | %d | %.2f |\n", $1, $2, $3, $4, $5, $6
            exit !(NF == 6 && $3 < 1.1 * $5 && $4 > $6 - 0.3)
        }' || fail "the encoder falls behind x264"
    done
done

# refused FILE REASON OPTION...: we give the reason, and a command that helps.
refused() {
    local status=0
    ff -i people.y4m -c:v libx264 "${@:3}" "$1"
    "$hybridsim" run h264-decode --input "$1" 2>log || status=$?
    ((status == 2)) || fail "$1 gives status $status"
    grep -q "$2" log || fail "$1 is not refused for $2: $(cat log)"
    rm -f baseline.264
    bash -c "$(grep -o 'ffmpeg -i .* baseline.264' log)" </dev/null 2>/dev/null
    [[ $(model h264-decode --input baseline.264) == "9 frames of 320×192" ]] ||
        fail "the command for $1 does not help"
}
refused cabac.264 CABAC -profile:v main -bf 0
refused b.264 "B slices" -coder 0 -bf 2 -b_strategy 0
refused interlaced.264 interlacing -flags +ildct
refused deep.264 "more than 8 bits" -pix_fmt yuv422p10le
refused "my film.mp4" MP4 -profile:v baseline

peak() { model h264-decode --width 320 --height 192 --frames "$1" --json | jq .peak_memory_bytes; }
short=$(peak 300)
long=$(peak 6000)
((long < short + (4 << 20))) || fail "memory grows with the stream: $short, then $long bytes"
