#!/usr/bin/env bash
# Holds the H.264 models against the conformance streams, FFmpeg and x264, and prints the table of
# sizes and PSNR in docs/h264.md.
# apt: ffmpeg jq
# stage: shared
set -euo pipefail

hybridsim=$PWD/target/release/hybridsim
media=$(realpath ../shared/media)
films=$PWD/models/tests/cli/video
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

# same FILE OPTION...: we decode a file as FFmpeg does.
same() {
    ff -i "$1" -fps_mode passthrough -f rawvideo theirs.yuv
    model h264-decode --input "$@" --output ours.yuv >/dev/null
    cmp ours.yuv theirs.yuv
}

# x264 SIZE PARAMETERS: the same for a Baseline stream of x264.
x264() {
    ff -i foreman.y4m -frames:v 24 -s "$1" -c:v libx264 -profile:v baseline -x264-params "$2" x.264
    same x.264 || fail "x264 at $1 with $2 decodes differently"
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
same refreshing.264 || fail "a stream that begins at a recovery point decodes differently"

# The fade calls for weighted prediction, and the noise for I_PCM and large coefficients.
ff -i foreman.y4m -vf 'scale=202:148,fade=in:0:12,fade=out:28:12' -frames:v 40 faded.y4m
ff -f lavfi -i 'color=gray:s=66x50,noise=alls=100:allf=t+u,eq=contrast=20' -frames:v 4 -pix_fmt yuv420p noise.y4m
for preset in ultrafast superfast veryfast faster fast medium slow slower veryslow; do
    ff -i faded.y4m -preset $preset x.264
    same x.264 || fail "x264's preset $preset decodes differently"
done

# Each tool by itself, with CAVLC and with CABAC.
plain=8x8dct=0:bframes=0:weightp=0:weightb=0:b-pyramid=none:b-adapt=0:ref=1:partitions=none
matrix() { seq -s, "$1" 3 $(($1 + 3 * $2 - 1)); }
for tool in ref=1 cabac-idc=1 cabac-idc=2 ref=16:mixed-refs=1 partitions=all slices=5 constrained-intra=1 \
    bframes=3:direct=spatial bframes=3:direct=temporal:ref=3 bframes=3:partitions=all bframes=16 \
    bframes=5:b-pyramid=strict:ref=4 bframes=5:b-pyramid=normal:ref=4:direct=temporal \
    bframes=3:open-gop=1:keyint=9 bframes=3:weightb=1 weightp=1 weightp=2:ref=3 \
    8x8dct=1 8x8dct=1:partitions=all:deblock=3,3 cqm=jvt 8x8dct=1:cqm=jvt:qp=10 \
    "8x8dct=1:cqm4iy=$(matrix 8 16):cqm4pc=$(matrix 20 16):cqm8p=$(matrix 9 64)" \
    chroma-qp-offset=7 fake-interlaced=1; do
    for cabac in 0 1; do
        ff -i faded.y4m -x264-params "$plain:cabac=$cabac:$tool" x.264
        same x.264 || fail "$tool with cabac=$cabac decodes differently"
    done
done
for options in cabac=0:qp=1 qp=1 qp=14:psy=0 qp=51; do
    ff -i noise.y4m -x264-params $options x.264
    same x.264 || fail "noise with $options decodes differently"
done

# Large enough for pictures to overlap, band by band.
ff -i foreman.y4m -s 640x480 -frames:v 24 default.264
for level in spec arch sched net; do
    for configuration in "--backend quick" "--backend posix" "--scheduler sync" "--scheduler ooo"; do
        read -ra options <<<"--level $level $configuration"
        same default.264 "${options[@]}" || fail "x264's default decodes differently with ${options[*]}"
    done
done
ff -i faded.y4m -x264-params open-gop=1:keyint=12:b-adapt=0:scenecut=0 x.264
tail -c +1000 x.264 >open.264
ff -i x.264 theirs.yuv
[[ $(model h264-decode --input open.264 --output ours.yuv) == "28 frames"* ]] || fail "an open group is entered wrongly"
tail -c "$(stat -c %s ours.yuv)" theirs.yuv | cmp - ours.yuv || fail "a cut open group decodes differently"

ff -f lavfi -i sine=d=2 -i faded.y4m -map 0 -map 1 -g 12 film.mp4
for flags in faststart frag_keyframe frag_keyframe+empty_moov dash+negative_cts_offsets; do
    ff -i film.mp4 -c copy -movflags $flags "film-$flags.mp4"
done
for angle in 90 180 270; do ff -i film.mp4 -c copy -metadata:s:v rotate=$angle film-$angle.mov; done
ff -ss 0.7 -i film.mp4 -t 0.5 -c copy film-trimmed.mp4
ff -i film.mp4 -c:v copy -c:a pcm_s16le -tag:v avc3 -timecode 1:00:00:00 film-camera.mov
for film in film* "$films"/*.mp4 "$films"/*.mov; do
    same "$film" || fail "$film decodes differently"
done

# encoded INPUT OPTION...: FFmpeg decodes our stream to our reconstruction.
encoded() {
    model h264-encode --input "$@" --output ours.264 --reconstruction ours.yuv >/dev/null
    ff -xerror -f h264 -i ours.264 theirs.yuv
    cmp ours.yuv theirs.yuv || fail "FFmpeg decodes $* differently"
}
ff -s 152x100 -i "$media/video/Static_152_100.yuv" static.y4m
encoded static.y4m --qp 0 --slices 1 --refs 1
encoded static.y4m --qp 51 --slices 70 --keyint 3
encoded foreman.y4m --frames 20 --slices 8 --refs 16
for qp in 0 24 51; do encoded noise.y4m --qp "$qp"; done
encoded noise.y4m --b-frames 2 --qp 0
encoded faded.y4m --b-frames 1 --refs 1 --keyint 2
encoded faded.y4m --b-frames 5 --refs 16 --keyint 17 --slices 30 --qp 40
encoded faded.y4m --b-frames 16 --refs 1 --qp 12
encoded foreman.y4m --b-frames 4
ff -f lavfi -i testsrc2=s=48x32 -frames:v 600 -pix_fmt yuv420p long.y4m
encoded long.y4m --b-frames 1 --keyint 1000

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
    rm -f converted.264
    bash -c "$(grep -o 'ffmpeg -i .* converted.264' log)" </dev/null 2>/dev/null
    [[ $(model h264-decode --input converted.264) == "9 frames of 320×192" ]] ||
        fail "the command for $1 does not help"
}
refused interlaced.264 interlacing -flags +ildct
refused deep.264 10-bit -pix_fmt yuv420p10le
refused wide.mov 4:2:2 -pix_fmt yuv422p
refused full.264 4:4:4 -pix_fmt yuv444p -x264-params cqm=jvt
refused "my film.mp4" H.265 -c:v libx265 -preset ultrafast -x265-params log-level=none

# flat SHORT LONG MODEL OPTION...: the last option's value does not change the memory that it needs.
flat() {
    local short long
    short=$(model "${@:3}" "$1" --json | jq .peak_memory_bytes)
    long=$(model "${@:3}" "$2" --json | jq .peak_memory_bytes)
    ((long < short + (4 << 20))) || fail "the memory of ${*:3} grows: $short, then $long bytes"
}
flat 300 6000 h264-decode --width 320 --height 192 --frames
flat 100 1500 h264-encode --width 96 --height 64 --b-frames 4 --frames
ff -stream_loop 4 -i film.mp4 -an -c copy short.mp4
ff -stream_loop 149 -i film.mp4 -an -c copy long.mp4
flat short.mp4 long.mp4 h264-decode --input
